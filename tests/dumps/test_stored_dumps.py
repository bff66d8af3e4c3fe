"""Each archive holds a release's backup of the demo, what that release exported from it, and the demo's logins."""

import csv
import io
import json
import re
import tarfile
from pathlib import Path

import pytest
import requests

from common.japanese.datetimes import parse_month
from tests.compatibility.pin import RELEASES
from tests.support.servers.installation import Installation

DUMPS = sorted(Path(__file__).parent.glob("*.tar.xz"))


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_every_release_has_a_dump():
    dumped = {path.name.removesuffix(".tar.xz") for path in DUMPS}
    assert "0.1.0" in dumped
    assert dumped == {folder.name for folder in RELEASES.iterdir()}


@pytest.mark.parametrize("dump", DUMPS, ids=lambda path: path.name)
def test_it_is_migrated_opens_whole_and_bills_on(dump, tmp_path):
    stored = tmp_path / "stored"
    with tarfile.open(dump) as archive:
        archive.extractall(stored, filter="data")
    bss = Installation(tmp_path / "data")
    bss.output("restore", stored / "backup")

    with bss.serving() as address:
        assert_exports_match(bss, stored / "exports")
        assert_logins_work(address, json.loads((stored / "demo-logins.json").read_text()))
    assert "問題はありません" in bss.output("verify", "demo")

    month = parse_month(max(row["請求月"] for row in rows_of((stored / "exports" / "invoices").read_text())))
    bss.output("clock", "demo", f"{month:%Y-%m}-15")
    assert "締め済み" in bss.output("close", "demo", f"{month:%Y-%m}")


def assert_exports_match(bss, exports):
    for export in sorted(exports.iterdir()):
        now = bss.output("export", "demo", export.name, "--encoding=utf-8")
        if export.name == "billing":
            assert now == export.read_text()
            continue
        old_rows = rows_of(export.read_text())
        # A later version may add columns, and exporting adds to the audit log.
        new_rows = [{name: row[name] for name in old_rows[0]} for row in rows_of(now)]
        if export.name == "audit":
            new_rows = new_rows[-len(old_rows) :]
        assert new_rows == old_rows, export.name


def assert_logins_work(address, logins):
    for who, root in (("staff", "/t/demo/"), ("customer", "/t/demo/mypage/"), ("operator", "/ops/")):
        browser = requests.Session()
        form = browser.get(f"{address}{root}login/")
        token = re.search(r'name="csrfmiddlewaretoken" value="(\w+)"', form.text)[1]
        home = browser.post(form.url, {**logins[who], "csrfmiddlewaretoken": token})
        assert (home.status_code, home.url) == (200, address + root), who
    headers = {"Authorization": f"Bearer {logins['api_token']}"}
    assert requests.get(f"{address}/t/demo/api/v1/customers/", headers=headers).status_code == 200
