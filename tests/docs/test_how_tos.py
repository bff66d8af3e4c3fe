"""Follows CONTRIBUTING.md's how-tos in a copy of the source, so that they cannot go stale."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
HOW_TOS = dict(
    re.findall(r"^## How to add ([^\n]+)(.*?)(?=^## |\Z)", (ROOT / "CONTRIBUTING.md").read_text(), re.S | re.M)
)
GUARDS = [
    "tests/billing/engine/test_inputs.py",
    "tests/compatibility/test_public_contract.py",
    "tests/tenants/test_uploads.py::test_every_upload_page_offers_its_template_and_leads_to_a_list",
    "tests/test_layout.py",
]


def replace_once(path, old, new):
    source = path.read_text()
    assert source.count(old) == 1, f"CONTRIBUTING.md expects this once in {path}:\n{old}"
    path.write_text(source.replace(old, new))


def apply_diff(root, diff):
    for name, hunk in re.findall(r"^@@ (.+)\n((?:[ +-].*\n)+)", diff, re.M):
        lines = hunk.splitlines(keepends=True)
        old = "".join(line[1:] for line in lines if not line.startswith("+"))
        new = "".join(line[1:] for line in lines if not line.startswith("-"))
        replace_once(root / name, old, new)


def follow(root, how_to):
    """Applies each diff, and writes each block of Python where the text before it says."""
    for text, language, code in re.findall(r"(.*?)```(\w+)\n(.*?)```", how_to, re.S):
        if language == "diff":
            apply_diff(root, code)
        elif language == "python":
            [(verb, name)] = re.findall(r"(Create|Add this to the end of) `([^`]+)`", text)
            path = root / name
            path.write_text(code if verb == "Create" else f"{path.read_text()}\n\n{code}")


def follow_tariff_rule(root, how_to):
    """Its first step edits the schema, and says where in words."""
    first_step, _, other_steps = how_to.partition("**2.")
    settings, field = re.findall(r"```python\n(.*?)```", first_step, re.S)
    schema = root / "contracts/catalog/schema.py"
    replace_once(schema, "class CatalogSpec(", f"{settings}\n\nclass CatalogSpec(")
    replace_once(schema, "    volume_discount:", f"{field}    volume_discount:")
    follow(root, other_steps)


@pytest.mark.slow
def test_every_how_to_passes_its_own_test_and_breaks_no_guard(tmp_path):
    for folder in [ROOT / "templates", *(init.parent for init in ROOT.glob("*/__init__.py"))]:
        shutil.copytree(folder, tmp_path / folder.name)
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    assert len(HOW_TOS) == 5
    own_tests = []
    for subject, how_to in HOW_TOS.items():
        if subject == "a tariff rule":
            follow_tariff_rule(tmp_path, how_to)
        else:
            follow(tmp_path, how_to)
        [own_test] = re.findall(r"Create `(tests/[^`]+)`", how_to)
        own_tests.append(own_test)

    environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTEST_")}
    finished = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", *own_tests, *GUARDS],
        cwd=tmp_path,
        env=environment | {"PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert finished.returncode == 0, finished.stdout[-4000:]
