"""Whole cases with known totals. In each folder, lines.csv has the lines behind expected.csv."""

import csv
import secrets
import shlex
from collections import Counter
from pathlib import Path

import pytest
from django.core.management import call_command

from billing.invoices.models import InvoiceLine
from tenants.isolation.context import tenant_scope
from tenants.services.directory import find_tenant

CASES = sorted((Path(__file__).parents[1] / "cases").iterdir())


def rows_of(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.reader(file))[1:]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_every_invoice_and_every_contract_month_matches(case, database, monkeypatch, capsysbinary):
    monkeypatch.chdir(case)
    slug = f"case{secrets.token_hex(4)}"
    found = {}
    for command, _, *arguments in map(shlex.split, (case / "steps.txt").read_text(encoding="utf-8").splitlines()):
        call_command(command, slug, *arguments)
        if command == "close":
            capsysbinary.readouterr()
            call_command("export", slug, "billing", "--month", arguments[0])
            records = [line.split("\t") for line in capsysbinary.readouterr().out.decode().split("\r\n")]
            found |= {(arguments[0], record[1]): record[7:10] for record in records if record[0] == "20"}

    expected = {(month, customer): amounts for month, customer, *amounts in rows_of(case / "expected.csv")}
    assert {key: yen for key, yen in found.items() if yen != ["0"] * 3} == {
        key: yen for key, yen in expected.items() if yen != ["0"] * 3
    }

    differences = Counter()
    for month, _, contract, used, _, _, yen, *_ in rows_of(case / "lines.csv"):
        differences[month, contract, used] += int(yen)
    with tenant_scope(find_tenant(slug).pk):
        for line in InvoiceLine.objects.filter(invoice__billable=True).select_related("invoice", "contract"):
            # A fee for the way of paying belongs to the invoice, and to no contract's month.
            place = (line.contract.code, f"{line.usage_month:%Y-%m}") if line.contract else ("", "")
            differences[f"{line.invoice.month:%Y-%m}", *place] -= line.amount
    assert not any(differences.values())
