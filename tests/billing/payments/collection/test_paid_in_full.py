"""Debits that are booked in bulk leave the books exactly as they would be if each were booked by itself."""

import pytest
from django.db import DataError, transaction

from billing.invoices.models import Carry, Invoice, PaymentState
from billing.payments.collection import paid_in_full
from billing.payments.importers import debit_results
from billing.payments.models import CollectedTotal, Collection, Notice, Payment, Posting
from common.db.background import executing
from customers.models import Customer
from tenants.audit.log import read_changes
from tenants.models import AuditEntry
from tests.support.payments import add_accounts, debit_result, request, transfers


def books():
    """Every column of the rows that a payment writes, with each ID replaced by what it stands for."""
    customers = dict(Customer.objects.values_list("pk", "code"))
    invoices = dict(Invoice.objects.values_list("pk", "number"))
    requests = {each.pk: f"{customers[each.customer_id]} {each.month}" for each in Collection.objects.all()}
    payments = {each.pk: f"{customers[each.customer_id]} {each.day} {each.source}" for each in Payment.objects.all()}
    names = {"customer_id": customers, "invoice_id": invoices, "payment_id": payments}
    names |= {"collection_id": requests, "held_by": requests}

    def describe(row):
        row |= {column: names[column].get(value) for column, value in row.items() if column in names}
        if row.get("invoice_ids"):
            row["invoice_ids"] = [invoices[invoice_id] for invoice_id in row["invoice_ids"]]
        # Keys hold IDs or are random. The test checks those of debits by itself.
        return repr({column: value for column, value in row.items() if column not in ("id", "tenant_id", "key")})

    models = (Payment, Posting, Collection, PaymentState, CollectedTotal, Carry, Notice)
    tables = {model.__name__: sorted(map(describe, model.objects.values())) for model in models}
    entries = list(AuditEntry.objects.filter(action__startswith="入金"))
    audit = [
        repr((entry.actor, entry.action, entry.subject, customers[entry.customer_id], changes))
        for entry, changes in zip(entries, read_changes(entries), strict=True)
    ]
    return tables | {"audit": sorted(audit)}


def nothing_happens(reseller):
    pass


def part_is_transferred(reseller):
    transfers(reseller, f"2026-01-27,1000,ヤマダ タロウ,{reseller.customer().payer_id}")


def more_than_all_is_transferred(reseller):
    transfers(reseller, f"2026-01-27,9000,ヤマダ タロウ,{reseller.customer().payer_id}")


def the_next_month_closes(reseller):
    reseller.close("2026-02")


@pytest.mark.parametrize(
    ("meanwhile", "in_bulk"),
    [(nothing_happens, 2), (part_is_transferred, 1), (more_than_all_is_transferred, 1), (the_next_month_closes, 0)],
)
def test_the_books_are_the_same_either_way(shop, monkeypatch, meanwhile, in_bulk):
    def play(book_ordinary):
        reseller = shop("口座振替", "口座振替", "口座振替")
        add_accounts(reseller, "C1", "C2", "C3")
        reseller.advance("2026-01-27")
        result = debit_result(request(reseller, "2026-01"), "001")
        meanwhile(reseller)
        monkeypatch.setattr(debit_results, "book_ordinary", book_ordinary)
        assert reseller.load("direct_debit_result", result).created == 3
        debits = Payment.objects.filter(source=Payment.Source.DEBIT)
        assert [payment.key for payment in debits] == [f"debit.{payment.collection_id}.0" for payment in debits]
        return books()

    booked = set()

    def book_and_note(*arguments, **options):
        booked.update(paid_in_full.book_ordinary(*arguments, **options))
        return set(booked)

    assert play(book_and_note) == play(lambda *_, **__: set())
    assert len(booked) == in_bulk


def test_a_statement_that_fails_in_the_background_raises_its_error(acme):
    with pytest.raises(DataError, match="division by zero"), transaction.atomic(), executing("SELECT 1 / 0", {}):
        pass
