"""A mistaken credit note is cancelled by a document and postings of its own."""

import io
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.db import DatabaseError, connection, connections, transaction

from billing.payments.ledger.balances import credits_of, trial_balance
from billing.payments.ledger.history import load_histories
from billing.payments.models import CreditNoteCancellation, Posting
from billing.payments.services.credit_note_cancellation import cancel_credit_note
from billing.payments.services.credit_notes import creditable_amounts, issue_credit_note, issue_refund
from billing.payments.services.manual_status import record_payment
from common.errors import Refused
from contracts.services import lifecycle
from customers.services.erasure import erase_customer
from tenants.models import AuditEntry
from tenants.permissions import Actor, Permission
from tenants.services.directory import find_tenant
from tests.support.payments import add_accounts, balance, debit_result, debt, request, status
from tests.support.reseller import day
from tests.support.web.api_client import Api
from tests.support.web.browser import pdf_text


def credit(reseller, amount=1100):
    invoice = reseller.invoice("2026-01")
    return issue_credit_note(actor=reseller.actor, invoice=invoice, subject="お詫び", amount=amount, tax_percent=10)


def cancel(reseller, note, reason="宛先の誤り"):
    return cancel_credit_note(actor=reseller.actor, note=note, reason=reason)


def pay(reseller, amount=5720):
    record_payment(actor=reseller.actor, customer=reseller.customer(), day=reseller.tenant.today(), amount=amount)


def net_debits():
    totals = trial_balance(Posting.objects.all())
    return {account: debits - credits for account, (debits, credits) in totals.items() if debits != credits}


@pytest.mark.parametrize("is_paid", [False, True])
def test_cancelling_puts_every_account_back_with_new_postings(shop, is_paid):
    reseller = shop("請求書")
    if is_paid:
        pay(reseller)
    before = (net_debits(), debt().balance, status())
    note = credit(reseller, 5720)
    postings = list(Posting.objects.order_by("pk").values())
    cancel(reseller, note)
    assert (net_debits(), debt().balance, status()) == before
    assert list(Posting.objects.order_by("pk").values())[: len(postings)] == postings
    assert creditable_amounts(reseller.invoice("2026-01")) == {10: 5720}
    assert credit(reseller, 5720).tax == 520


def test_credit_that_was_spent_on_a_later_month_is_owed_again(shop):
    reseller = shop("請求書")
    pay(reseller)
    note = credit(reseller)
    reseller.close("2026-02")
    assert debt("2026-02").balance == 4620
    cancel(reseller, note)
    assert (debt().balance, debt("2026-02").balance, credits_of()) == (0, 5720, {})


def test_credit_that_was_refunded_is_collected_with_the_next_month(shop):
    reseller = shop("口座振替")
    add_accounts(reseller, "C1")
    file = request(reseller, "2026-01")
    reseller.advance("2026-01-28")
    reseller.load("direct_debit_result", debit_result(file, "0"))
    note = credit(reseller)
    issue_refund(actor=reseller.actor, customer=reseller.customer(), amount=1100)
    cancel(reseller, note)
    assert (balance(reseller), credits_of()) == (1100, {})
    reseller.close("2026-02")
    assert int(request(reseller, "2026-02").splitlines()[1][80:90]) == 5720 + 1100


@pytest.mark.parametrize("is_corrected_first", [False, True])
def test_a_cancelled_credit_note_no_longer_limits_a_correction(shop, is_corrected_first):
    reseller = shop("請求書")
    pay(reseller)
    note = credit(reseller, 5720)
    lifecycle.end_contract(actor=reseller.actor, contract=reseller.contract(), end_date=day("2025-11-30"))
    if is_corrected_first:
        reseller.close("2026-02")
    cancel(reseller, note)
    reseller.close("2026-02", "2026-03")
    assert balance(reseller) == -5720


def test_of_two_credit_notes_of_one_amount_it_is_the_cancelled_one_that_stops_counting(shop):
    reseller = shop(catalogs=["pbx"], closes=False)
    reseller.add_customers("C1")
    reseller.contracts("K1,C1,pbx1-10,2024-01-01")
    reseller.close("2026-01")
    first = credit(reseller)
    reseller.advance("2026-02-20")
    credit(reseller)
    cancel(reseller, first)
    facts = load_histories(reseller.tenant, [reseller.customer().pk])[reseller.customer().pk].facts
    assert facts.invoices[0].credit_notes == [(day("2026-02-20"), 1100)]


def test_an_erased_customer_gets_no_credit_note_and_no_new_debt(shop):
    reseller = shop("請求書")
    note = credit(reseller)
    pay(reseller, 4620)
    lifecycle.end_contract(actor=reseller.actor, contract=reseller.contract(), end_date=day("2025-12-31"))
    reseller.close("2026-02")
    erase_customer(actor=reseller.actor, customer=reseller.customer())
    for operation in (lambda: credit(reseller), lambda: cancel(reseller, note)):
        with pytest.raises(Refused, match="消去済み"):
            operation()


def test_two_people_at_once_cancel_it_once(shop):
    reseller = shop("請求書")
    note = credit(reseller)
    together = threading.Barrier(2)

    def attempt(_):
        with reseller.scope():
            actor = Actor.command_line(find_tenant(reseller.tenant.slug))
            together.wait()
            try:
                return cancel_credit_note(actor=actor, note=note, reason="誤り").number
            except Refused as refusal:
                return "refused" if "取り消されています" in str(refusal) else str(refusal)
            finally:
                connections.close_all()

    with ThreadPoolExecutor(2) as pool:
        assert sorted(pool.map(attempt, range(2))) == ["X000000001", "refused"]
    assert (balance(reseller), AuditEntry.objects.filter(action="返還請求書の取消").count()) == (5720, 1)


def test_it_needs_a_reason_waits_for_the_window_and_never_changes(shop):
    reseller = shop("請求書")
    note = credit(reseller)
    with pytest.raises(Refused, match="理由"):
        cancel(reseller, note, reason=" ")
    reseller.advance("2026-02-03")
    with pytest.raises(Refused, match="修正期間中"):
        cancel(reseller, note)
    assert (balance(reseller), CreditNoteCancellation.objects.count()) == (4620, 0)
    reseller.advance("2026-02-09")
    cancel(reseller, note)
    for statement in (
        "UPDATE payments_creditnotecancellation SET reason = ''",
        "DELETE FROM payments_creditnotecancellation",
    ):
        with pytest.raises(DatabaseError, match="issued"), transaction.atomic(), connection.cursor() as cursor:
            cursor.execute(statement)


def test_staff_cancel_it_on_the_invoices_page_and_get_its_document(shop):
    reseller = shop("請求書")
    note = credit(reseller)
    reseller.advance("2026-01-15")
    client = reseller.staff()
    url = f"{reseller.root}credit-notes/{note.pk}/"
    panel = f"{reseller.root}invoices/2026-01/C1/payments/"
    assert f"{url}cancel/" in client.get(panel).text
    assert client.get(f"{url}cancellation/").status_code == 404
    form = {"reason": "宛先の誤り"}
    assert reseller.staff([Permission.INVOICE_CHANGE]).post(f"{url}cancel/", form).status_code == 403
    assert [client.post(f"{url}cancel/", form).status_code for _ in range(2)] == [302, 200]
    assert [f"{url}{page}/" in client.get(panel).text for page in ("cancel", "cancellation")] == [False, True]
    text = pdf_text(io.BytesIO(client.get(f"{url}cancellation/").getvalue()))
    wanted = (
        "X000000001",
        "2026年1月15日",
        note.number,
        "2026年1月8日",
        "T9234567890123",
        "10%¥1,000¥100",
        "宛先の誤り",
    )
    assert [words for words in wanted if words not in text] == []
    assert [(row["取消通知書"], row["取消日"]) for row in reseller.rows("credit_notes")] == [
        ("X000000001", "2026-01-15")
    ]


def test_the_api_cancels_it_by_its_number(shop):
    reseller = shop("請求書")
    path = f"credit-notes/{credit(reseller).number}/cancel/"
    api = Api(reseller)
    assert api.refusal("POST", path, {}) == (400, {"reason"})
    assert api.refusal("POST", "credit-notes/C000000009/cancel/", {"reason": "誤り"})[0] == 404
    made = api.post(path, {"reason": "誤り"})
    assert (made["number"], made["credit_note"], made["amount"], made["tax"]) == ("X000000001", "C000000001", 1100, 100)
    assert (api.refusal("POST", path, {"reason": "誤り"})[0], balance(reseller)) == (422, 5720)
