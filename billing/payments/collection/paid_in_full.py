"""Books in bulk the debits that simply pay one new invoice each, as nearly all of a bank's results do.

The rows are those that `results.record_paid` would write one payment at a time, and a test compares the two.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

from billing.invoices.models import Invoice, PaymentState
from billing.payments.hooks import balances_changed
from billing.payments.ledger.balances import BILLED_SEPARATELY, credits_of
from billing.payments.ledger.session import LedgerSession, status_change
from billing.payments.ledger.totals import Share, adjust_totals
from billing.payments.models import Account, Collection, Payment, Posting
from billing.payments.providers.base import Provider
from billing.payments.services.allocation import is_timely, payment_change
from common.bulk import ROWS_FOR_STATISTICS, refresh_outgrown_statistics
from common.db.background import executing
from common.db.lookups import IdArray
from tenants.audit.log import Change, build_entries, store_entries
from tenants.crypto import ensure_personal_keys

# It joins no table, so that its plan does not depend on what the statistics know of the tenant.
_BOOK = f"""
    WITH paid AS MATERIALIZED (
        SELECT nextval((SELECT pg_get_serial_sequence('payments_payment', 'id')::regclass)) AS payment_id,
               date '0001-01-01' + (ordinal - 1)::int AS day, given.*
        FROM unnest(%(requests)s::bigint[], %(customers)s::bigint[], %(invoices)s::bigint[], %(amounts)s::bigint[],
                    %(days)s::bigint[]) given (request_id, customer_id, invoice_id, amount, ordinal)
    ), ended AS (
        UPDATE payments_collection SET state = '{Collection.State.PAID}', cause = ''
        WHERE id = ANY(%(requests)s::bigint[])
    ), settled AS (
        UPDATE invoices_paymentstate
        SET status = '{PaymentState.Status.PAID}', balance = 0, held_by = NULL, updated_at = %(now)s
        WHERE invoice_id = ANY(%(invoices)s::bigint[])
    ), received AS (
        INSERT INTO payments_payment (id, tenant_id, source, state, key, day, amount, account, customer_id,
                                      collection_id, payer_name, payer_code, reference, note, matched_by, receipts)
        SELECT payment_id, %(tenant)s, %(source)s, '{Payment.State.APPLIED}', format(%(key)s, request_id), day, amount,
               %(account)s, customer_id, request_id, '', '', '', '', '', 0
        FROM paid
    )
    INSERT INTO payments_posting
        (tenant_id, day, kind, debit, credit, amount, tax, customer_id, invoice_id, payment_id, memo)
    SELECT %(tenant)s, day, '{Posting.Kind.PAYMENT}', %(account)s, '{Account.RECEIVABLE}', amount, 0, customer_id,
           invoice_id, payment_id, ''
    FROM paid
"""


class PaidRequest(NamedTuple):
    """A pending request for one invoice, which was paid in full on `day` and has no payment yet."""

    pk: int
    customer_id: int
    invoice_id: int
    amount: int
    day: date


class _Ordinary(NamedTuple):
    """A request whose payment can change nothing else, with its invoice's month and number."""

    request: PaidRequest
    month: date
    number: str


def book_ordinary(
    ledger: LedgerSession, provider: type[Provider], requests: Sequence[PaidRequest], *, key_pattern: str
) -> set[int]:
    """Books the payments that settle their invoice and change nothing else, and returns their requests' IDs.

    The caller books the others through the session, which must not hold these customers yet. In `key_pattern`, which
    makes each payment's key, `%s` stands for the request's ID.
    """
    assert ledger.customers.isdisjoint(request.customer_id for request in requests)
    ordinary = list(_find_ordinary(ledger, requests)) if requests else []
    if not ordinary:
        return set()
    request_ids, customer_ids, invoice_ids, amounts, days = zip(*(each.request for each in ordinary), strict=True)
    params = {
        "tenant": ledger.tenant.pk,
        "now": ledger.tenant.now(),
        "source": provider.source.value,
        "account": provider.account.value,
        "key": key_pattern,
        "requests": IdArray.of(request_ids).text,
        "customers": IdArray.of(customer_ids).text,
        "invoices": IdArray.of(invoice_ids).text,
        "amounts": IdArray.of(amounts).text,
        "days": IdArray.of(map(date.toordinal, days)).text,
    }
    keys = ensure_personal_keys(set(customer_ids))
    with executing(_BOOK, params):
        entries = build_entries(ledger.actor, _changes(provider, ordinary), keys)
        paid_by_month = Counter[date]()
        for request, month, _number in ordinary:
            paid_by_month[month] += request.amount
    store_entries(entries)
    if len(ordinary) >= ROWS_FOR_STATISTICS:
        refresh_outgrown_statistics(Payment, Posting)
    adjust_totals((month, Share(paid, unpaid=paid), Share(paid, unpaid=0)) for month, paid in paid_by_month.items())
    balances_changed(ledger.tenant, set(customer_ids))
    return set(request_ids)


def _find_ordinary(ledger: LedgerSession, requests: Sequence[PaidRequest]) -> Iterator[_Ordinary]:
    """Yields the requests that hold a wholly unpaid invoice, to which nothing has happened since its closing."""
    invoice_ids = IdArray.of(request.invoice_id for request in requests)
    untouched = PaymentState.objects.filter(
        invoice__any=invoice_ids, status=PaymentState.Status.BILLED, interest=0, added=0, given_up=0, written_off=0
    ).exclude(method__in=BILLED_SEPARATELY)
    held = set(untouched.values_list("invoice", "held_by", "balance"))
    stored = Invoice.objects.filter(id__any=invoice_ids).values_list("pk", "total", "month", "due_date", "number")
    invoices = {row[0]: row for row in stored}
    credit = credits_of([request.customer_id for request in requests])
    for request in requests:
        _, total, month, due_date, number = invoices[request.invoice_id]
        is_exact = request.amount == total and (request.invoice_id, request.pk, total) in held
        if is_exact and request.customer_id not in credit and is_timely(ledger, request.day, month, due_date):
            yield _Ordinary(request, month, number)


def _changes(provider: type[Provider], ordinary: Sequence[_Ordinary]) -> Iterator[Change]:
    source = provider.source.label
    before = PaymentState.Status.BILLED
    after = PaymentState.Status.PAID
    for request, _month, _number in ordinary:
        yield payment_change(source, request.customer_id, request.day, request.amount)
    for request, _month, number in ordinary:
        yield status_change(number, request.customer_id, before, after)
