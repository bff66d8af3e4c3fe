"""Each archive holds a backup from an earlier version, and what that version exported from it."""

import csv
import io
import tarfile
from pathlib import Path

import pytest

from common.japanese.eras import parse_month
from tests.serving import Installation


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.mark.parametrize("stored", sorted(Path(__file__).parent.glob("*.tar.xz")), ids=lambda path: path.name)
def test_it_is_migrated_opens_whole_and_bills_on(stored, tmp_path):
    with tarfile.open(stored) as archive:
        archive.extractall(tmp_path / "stored", filter="data")
    was, bss = tmp_path / "stored", Installation(tmp_path / "data")
    bss.output("restore", was / "backup")
    for export in sorted({*was.iterdir()} - {was / "backup"}):
        now, then = bss.output("export", "demo", export.name, "--encoding=utf-8"), export.read_text()
        if export.name == "billing":
            assert now == then
        else:  # A later version may add columns, and exporting adds to the audit log.
            old = rows_of(then)
            new = [{name: row[name] for name in old[0]} for row in rows_of(now)]
            assert (new[-len(old) :] if export.name == "audit" else new) == old, export.name
    assert "問題はありません" in bss.output("verify", "demo")
    month = parse_month(max(row["請求月"] for row in rows_of((was / "invoices").read_text())))
    bss.output("clock", "demo", f"{month:%Y-%m}-15")
    assert "締め済み" in bss.output("close", "demo", f"{month:%Y-%m}")
