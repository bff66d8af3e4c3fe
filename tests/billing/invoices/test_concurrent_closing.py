"""Writes, imports and closings that overlap end as they would have one after another."""

import contextlib
import random
import threading

import pytest

from billing.invoices.drafts import refresh
from billing.invoices.drafts.line_edits import edit_line
from billing.invoices.models import BillingMonth, Invoice
from billing.invoices.services import close
from billing.payments.ledger.balances import trial_balance
from billing.payments.models import Posting
from billing.payments.services.credit_notes import issue_credit_note
from billing.payments.services.manual_status import record_payment
from billing.usage.importers.calls import CallImporter
from billing.usage.models import Call
from billing.wholesale.models import MarginTotal
from billing.wholesale.services import revenue
from bssplatform.maintenance.verify import money_warnings, verify_tenant
from common.errors import Busy
from common.japanese.datetimes import parse_month
from contracts.services import items, lifecycle
from customers.services.customers import change_customer
from tenants.clock import run_due_work
from tenants.imports import staged
from tests.support.concurrency import at_once, elsewhere, once_before, without_waiting
from tests.support.payments import balance
from tests.support.reseller import day


def end(code, on):
    return lambda copy: lifecycle.end_contract(actor=copy.actor, contract=copy.contract(code), end_date=day(on))


def add_router(code, since="2025-12-01"):
    return lambda copy: items.add_item(
        actor=copy.actor, contract=copy.contract(code), code="router", start_date=day(since)
    )


def pay(code, amount, on="2026-02-08"):
    return lambda copy: record_payment(actor=copy.actor, customer=copy.customer(code), day=day(on), amount=amount)


def credit(code, amount):
    note = {"subject": "お詫び", "amount": amount, "tax_percent": 10}
    return lambda copy: issue_credit_note(actor=copy.actor, invoice=copy.invoice("2026-01", code), **note)


def rename(code):
    return lambda copy: change_customer(actor=copy.actor, customer=copy.customer(code), details={"memo": "変更"})


def transfer(code, customer):
    return lambda copy: lifecycle.change_owner(
        actor=copy.actor, contract=copy.contract(code), change_date=day("2025-12-15"), customer=copy.customer(customer)
    )


def books(reseller):
    """The closed invoices with their lines, and the ledger."""
    with reseller.scope():
        reseller.tenant.refresh_from_db()
        assert verify_tenant(reseller.tenant) + money_warnings(reseller.tenant) == []
        invoices = [
            (
                invoice.number,
                invoice.customer_code,
                invoice.total,
                invoice.payment.balance,
                sorted(invoice.lines.values_list("usage_month", "name", "amount")),
            )
            for invoice in Invoice.objects.filter(closed=True).order_by("number")
        ]
        postings = Posting.objects.values_list("customer__code", "invoice__number", "kind", "debit", "credit", "amount")
        return invoices, sorted(postings, key=str)


@pytest.fixture
def february(shop, monkeypatch):
    """Makes a tenant of four customers, whose February can be closed. Each customer is a batch."""
    monkeypatch.setattr(refresh, "CUSTOMERS_PER_BATCH", 1)

    def make():
        reseller = shop(*["請求書"] * 4)
        reseller.advance("2026-02-08")
        add_router("K4", "2026-01-01")(reseller)
        return reseller

    return make


WRITES = [end("K1", "2025-11-30"), add_router("K2"), transfer("K3", "C4"), rename("C4")]


@pytest.mark.parametrize(
    ("owner", "point", "is_late"),
    [
        (refresh, "_redraft_all", False),
        (close, "changes_since_refresh", False),
        (close, "_finalise_invoices", True),
        (close, "closing_ends", True),
    ],
)
def test_a_write_does_not_wait_for_a_closing_and_is_in_it_or_is_late_news(february, monkeypatch, owner, point, is_late):
    serial = february()
    pay("C2", 5720)(serial)
    if is_late:
        serial.close("2026-02")
    for write in WRITES:
        write(serial)
    serial.close("2026-02", "2026-03")

    reseller = february()

    def write_meanwhile():
        for write in (*WRITES, pay("C2", 5720)):
            without_waiting(reseller, write)
        seen = without_waiting(
            reseller, lambda copy: (copy.tenant.open_month, Invoice.objects.filter(closed=True).count())
        )
        assert seen == (parse_month("2026-02"), 4)

    once_before(monkeypatch, owner, point, write_meanwhile)
    reseller.close("2026-02", "2026-03")
    assert books(reseller) == books(serial)


def test_a_credit_note_waits_only_if_the_final_drafts_correct_its_customer(february, monkeypatch):
    reseller = february()
    end("K1", "2025-11-30")(reseller)

    def credit_meanwhile():
        without_waiting(reseller, credit("C2", 5720))
        with pytest.raises(Busy):
            without_waiting(reseller, credit("C1", 5720))

    once_before(monkeypatch, close, "_finalise_invoices", credit_meanwhile)
    reseller.close("2026-02")
    assert (balance(reseller), balance(reseller, "C2")) == (0, 5720)


@pytest.mark.parametrize("failing", ["closing", "margins"])
def test_revenue_is_added_once_whichever_side_of_a_closing_fails(february, monkeypatch, failing):
    reseller = february()
    with monkeypatch.context() as patch:
        patch.setattr(
            *((close, "closing_ends") if failing == "closing" else (revenue, "add_revenue")), lambda *_: 1 / 0
        )
        with contextlib.suppress(ZeroDivisionError):
            reseller.close("2026-02")
    assert (reseller.invoice("2026-02").closed, MarginTotal.objects.count()) == (failing == "margins", 1)
    reseller.close("2026-02")
    run_due_work(reseller.tenant)
    assert list(MarginTotal.objects.order_by("month").values_list("revenue", flat=True)) == [20_800, 21_300]


def test_an_edit_during_a_refresh_stays_on_the_draft(february, monkeypatch):
    reseller = february()
    reseller.close("2026-02")
    reseller.advance("2026-03-03")
    for code in ("C1", "C2", "C3"):
        rename(code)(reseller)
    handle = reseller.lines("2026-03")[0].handle
    edit = {"month": parse_month("2026-03"), "handle": handle, "amount": 100, "reason": "お詫び"}

    def edit_meanwhile():
        without_waiting(reseller, lambda copy: edit_line(actor=copy.actor, customer=copy.customer(), **edit))

    once_before(monkeypatch, refresh, "_redraft_all", edit_meanwhile)
    month = reseller.bill("2026-03")
    assert (reseller.amounts("2026-03"), month.total) == ([100], 110 + 3 * 5720 + 550)


def test_edits_of_different_customers_at_once_all_count(february):
    reseller = february()
    reseller.close("2026-02")
    reseller.advance("2026-03-03")

    def edit(code):
        line = {"month": parse_month("2026-03"), "handle": reseller.lines("2026-03", code)[0].handle, "amount": 100}
        return lambda copy: edit_line(actor=copy.actor, customer=copy.customer(code), reason="お詫び", **line)

    assert at_once(reseller, *(edit(f"C{n}") for n in range(1, 5))) == [None] * 4
    assert BillingMonth.objects.latest("month").total == 4 * 110 + 550


def test_calls_that_are_being_imported_follow_a_contract_that_changes_meanwhile(business, monkeypatch):
    business.contracts("V1,C1,voice-standard-1,2025-06-01,,0655550100")
    once_before(monkeypatch, CallImporter, "before_commit", lambda: without_waiting(business, end("V1", "2025-12-10")))
    business.calls(*(f"0655550100,09055550000,2025-12-{on} 10:00:00,60,携帯" for on in ("05", "20")))
    assert [price is not None for price in Call.objects.order_by("started_at").values_list("price", flat=True)] == [
        True,
        False,
    ]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_writes_imports_and_a_closing_at_once_end_as_a_serial_run(new_reseller, monkeypatch, seed):
    """Which month bills a change depends on the race, so the serial run follows what the racing one billed."""
    monkeypatch.setattr(refresh, "CUSTOMERS_PER_BATCH", 5)
    monkeypatch.setattr(staged, "ROWS_PER_CHUNK", 5)
    monkeypatch.setattr(close, "_CHANGES_WORTH_A_PAUSE", 2)
    count = 36

    def make():
        reseller = new_reseller()
        reseller.add_customers(*(f"C{n}" for n in range(count)))
        reseller.contracts(*(f"K{n},C{n},home,2025-01-01" for n in range(count)))
        reseller.close("2026-01")
        reseller.advance("2026-02-08")
        return reseller

    def has_line(name, code):
        return lambda reseller: any(name in line.name for line in reseller.lines("2026-02", code))

    # Each write is paired with what tells whether February's invoices have it.
    writes = [(add_router(f"K{n}"), has_line("ルータ", f"C{n}")) for n in range(0, count, 2)]
    writes += [(pay(f"C{n}", 1000 + n), lambda _: True) for n in range(count)]
    writes += [(rename(f"C{n}"), lambda _: True) for n in range(0, count, 3)]
    random.Random(seed).shuffle(writes)
    imports = [
        (lambda copy: copy.items(*(f"K{n},tv" for n in range(count))), has_line("テレビ", "C0")),
        (lambda copy: copy.add_customers(*(f"C{n}" for n in range(count + 5)), name="佐藤 花子"), lambda _: True),
    ]
    racing = make()
    has_begun = threading.Event()

    def in_turn(pairs):
        def run(copy):
            for action, _ in pairs:
                action(copy)
                has_begun.set()

        return run

    def close_february(copy):
        has_begun.wait(30)
        copy.close("2026-02")

    queues = [writes[start::3] for start in range(3)]
    assert at_once(racing, *map(in_turn, [*queues, imports]), close_february) == [None] * 5
    was_billed = [is_billed(racing) for _, is_billed in (*writes, *imports)]
    assert racing.customer("C0").memo == "変更"
    assert racing.customer("C0").name == "佐藤 花子"
    elsewhere(racing, lambda copy: copy.close("2026-03")).result(60)

    serial = make()
    for is_early in (True, False):
        for (action, _), is_in in zip((*writes, *imports), was_billed, strict=True):
            if is_in == is_early:
                action(serial)
        serial.close("2026-02" if is_early else "2026-03")
    for raced, expected in zip(books(racing), books(serial), strict=True):
        assert raced == expected
    assert BillingMonth.objects.exclude(closed_at=None).count() == 3
    assert trial_balance(Posting.objects.all())["bank"][0] == sum(1000 + n for n in range(count))
