"""The docs stay in step with the code, and with each other."""

import re
from pathlib import Path

import pytest

from scripts.generate_docs import pages

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


def prose_of(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.S)


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", prose_of(page), flags=re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links_of(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose_of(page)):
        file, _, anchor = link.partition("#")
        yield ((page.parent / file).resolve() if file else page), anchor


def test_the_generated_pages_are_current():
    stale = [path.name for path, content in pages().items() if path.read_text() != content]
    assert stale == [], "Run `make docs`."


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for target, anchor in links_of(page):
        assert target.exists(), target
        assert not anchor or anchor in anchors_of(target), f"{target}#{anchor}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_source_file_that_a_page_names_exists(page):
    packages = "|".join(init.parent.name for init in ROOT.glob("*/__init__.py"))
    named = re.findall(rf"`((?:{packages}|scripts|templates|examples)/[\w/.]+\.\w+)`", prose_of(page))
    # A how-to names the files that its reader will add.
    added = re.findall(r"(?:Create|create) `([^`]+)`", page.read_text())
    assert [name for name in named if not (ROOT / name).exists() and name not in added] == []


def test_the_readme_links_to_every_page():
    assert set(PAGES[1:]) <= {target for target, _anchor in links_of(ROOT / "README.md")}
