"""The product, installed outside the checkout into an empty environment. It downloads the dependencies."""

import csv
import json
import re
import shlex
import shutil
import subprocess
import sys

import pytest
import requests

from tests.support.drills.site import ROOT
from tests.support.servers.installation import Installation

CASE = ROOT / "tests" / "cases" / "worked"


@pytest.fixture(params=["wheel", "git"])
def program(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    subprocess.run([sys.executable, "-m", "venv", "venv"], check=True)
    pip = ["venv/bin/python", "-m", "pip", "--quiet"]
    source = f"git+file://{ROOT}"
    if request.param == "wheel":
        subprocess.run([*pip, "wheel", "--no-deps", ROOT], check=True)
        (source,) = tmp_path.glob("*.whl")
    subprocess.run([*pip, "install", "--constraint", ROOT / "requirements" / "base.txt", source], check=True)
    return tmp_path / "venv" / "bin" / "bss"


def test_it_serves_the_demo_and_bills_the_worked_case(program, tmp_path, monkeypatch):
    bss = Installation(tmp_path / "data", program)
    browser = requests.Session()
    browser.trust_env = False
    with bss.serving("demo") as address:
        login = json.loads((bss.folder / "demo-logins.json").read_text())["staff"]
        root = f"{address}/t/demo/"
        browser.get(f"{root}login/")
        home = browser.post(f"{root}login/", login | {"csrfmiddlewaretoken": browser.cookies["csrftoken"]})
        assets = re.findall(r'"(/static/[^"]+)"', home.text)
        assert (home.url, len(assets) > 2, all(browser.get(address + path).ok for path in assets)) == (root, True, True)
        invoice = re.search(r"invoices/\d{4}-\d\d/[^/]+/", browser.get(f"{root}invoices/").text)[0]
        assert browser.get(f"{root}{invoice}pdf/").content.startswith(b"%PDF")

    monkeypatch.chdir(shutil.copytree(CASE, tmp_path / "case"))
    found = set()
    for command, slug, *arguments in map(shlex.split, (CASE / "steps.txt").read_text().splitlines()):
        bss.output(command, slug, *arguments)
        if command == "close":
            tsv = csv.reader(bss.output("export", slug, "billing", "--month", *arguments).splitlines(), delimiter="\t")
            found |= {(*arguments, record[1], *record[7:10]) for record in tsv if record[0] == "20"}
    _, *expected = map(tuple, csv.reader((CASE / "expected.csv").read_text().splitlines()))
    assert {row for row in found if row[-1] != "0"} == {row for row in expected if row[-1] != "0"}
