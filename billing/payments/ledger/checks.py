"""Checks the ledger against the rules for money, and names each customer and amount that breaks one."""

from collections.abc import Iterator

from billing.invoices.models import Invoice
from billing.payments.ledger.balances import credits_of
from billing.payments.ledger.history import History, load_histories
from billing.payments.ledger.session import CUSTOMERS_PER_SESSION
from billing.payments.ledger.settlement import InvoiceOutcome, settle
from common.bulk import batches
from common.japanese.numbers import yen_text
from customers.models import Customer
from tenants.models import Tenant


def broken_money_rules(tenant: Tenant) -> Iterator[str]:
    """Yields a message for each amount that differs from what the rules give. It changes nothing."""
    for batch in batches(Customer.objects.order_by("code").values_list("pk", "code"), CUSTOMERS_PER_SESSION):
        codes = dict(batch)
        credits = credits_of(codes)
        invoices = Invoice.objects.filter(customer__any=codes, closed=True).only("month", "number", "by_rate").in_bulk()
        for customer_id, history in load_histories(tenant, codes).items():
            settlement = settle(history.facts)
            messages = list(_given_back_too_much(history, invoices))
            for outcome in settlement.invoices:
                messages += _derived_wrongly(history, outcome, invoices[outcome.facts.id])
            if credits[customer_id] < min(settlement.credit, 0):
                messages.append(f"返金しすぎた {yen_text(-credits[customer_id])} が、どの請求にも載っていません")
            for message in messages:
                yield f"顧客 {codes[customer_id]}: {message}"


def _name(invoice: Invoice) -> str:
    return f"請求 {invoice.number}" if invoice.number else f"{invoice.month:%Y-%m} の支払なしの請求"


def _given_back_too_much(history: History, invoices: dict[int, Invoice]) -> Iterator[str]:
    for account in history.accounts.accounts.values():
        invoice = invoices[account.invoice_id]
        # Amounts before tax are fractions, so an excess under a yen is only rounding.
        excess = int(min(-account.remaining, account.corrected))
        if excess > 0:
            with_tax = excess * (100 + account.tax_percent) // 100
            yield f"{_name(invoice)} で、請求した額より {yen_text(with_tax)} 多く返しています"
        for percent, net, tax in invoice.by_rate:
            is_credited_in_full = percent == account.tax_percent and account.credited.amount == net + tax > 0
            if is_credited_in_full and account.credited.tax != tax:
                credited_tax = yen_text(account.credited.tax)
                yield f"{_name(invoice)} の消費税 {yen_text(tax)} に対し、返還請求書の消費税は {credited_tax} です"


def _derived_wrongly(history: History, outcome: InvoiceOutcome, invoice: Invoice) -> Iterator[str]:
    posted = history.posted[invoice.pk]
    given_up = sum(amount for amount, _tax in (*posted.written_off.values(), *posted.excluded.values()))
    for label, booked, right in (
        ("延滞利息", posted.interest, outcome.interest_charged),
        ("振込手数料", posted.fee, outcome.fee),
        ("貸し倒れ・請求対象外", given_up, outcome.given_up),
    ):
        if booked != right:
            amounts = f"{yen_text(booked)} ですが、正しくは {yen_text(right)} です(差 {yen_text(booked - right)})"
            yield f"{_name(invoice)} の{label}は {amounts}"
