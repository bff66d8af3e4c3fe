"""A damaged file is read or refused, and never crashes a parser."""

import io
import os
import random

import openpyxl
import pytest

from common.errors import Refused
from contracts.catalog.io.load import SHIPPED, read_catalog
from tests.support.payments import add_accounts, debit_result, request, transfer, transfer_notice
from tests.support.reseller import CUSTOMER_HEADER, customer_row

ROUNDS = int(os.environ.get("BSS_FUZZ_EXAMPLES", "8")) * 5
PIECES = [
    b"\0",
    b'"',
    b"\r",
    b"\n",
    b",",
    b"\t",
    b"\xff",
    b"\x81",
    b"-",
    b"9" * 30,
    b" ",
    b"[",
    b"{",
    b": ",
    b"&a ",
    b"!!",
    b"1e999",
    b"null",
]


def damaged_copies(content):
    rng = random.Random(len(content))
    for _ in range(ROUNDS):
        position = rng.randrange(len(content))
        piece = rng.choice([*PIECES, rng.randbytes(1), b""])
        overwritten = content[:position] + piece + content[position + len(piece) :]
        spliced = content[:position] + piece + content[position + rng.randrange(9) :]
        truncated = content[:position]
        yield rng.choice([overwritten] * 4 + [spliced, truncated])


def test_a_catalog():
    refused = 0
    for content in damaged_copies((SHIPPED / "catalogs" / "ipoe.yaml").read_bytes()):
        try:
            assert read_catalog(content).format == 1
        except Refused:
            refused += 1
    assert refused > ROUNDS // 4


def workbook(text):
    excel = openpyxl.Workbook()
    file = io.BytesIO()
    for line in text.splitlines():
        excel.active.append(line.split(","))
    excel.save(file)
    return file.getvalue()


@pytest.mark.parametrize("form", ["utf-8", "cp932", "utf-16", "xlsx", "transfers", "debit"])
def test_an_import(shop, form):
    reseller = shop("口座振替")
    text = f"{CUSTOMER_HEADER}\n{customer_row('C8')}\n{customer_row('C9')}"
    if form == "debit":
        add_accounts(reseller, "C1")
        kind = "direct_debit_result"
        content = debit_result(request(reseller, "2026-01"), "0")
        reseller.advance("2026-01-27")
    elif form == "transfers":
        kind = "bank_transfers"
        content = transfer_notice(transfer(5720, "ﾔﾏﾀﾞ ﾀﾛｳ", day="080108"))
    else:
        kind = "customers"
        content = workbook(text) if form == "xlsx" else text.encode(form)
    assert reseller.check(kind, content, dry_run=True).errors == []
    causes = []
    for copy in damaged_copies(content):
        causes += [error.cause for error in reseller.check(kind, copy, dry_run=True).errors]
    assert len(causes) > ROUNDS // 8
    assert all(causes)
