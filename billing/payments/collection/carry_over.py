"""What a month could not collect goes to the next, with no new tax."""

from collections.abc import Iterable
from datetime import date

from django.db import connection
from django.db.models import Q

from billing.invoices.models import Carry, PaymentState
from billing.payments.ledger.balances import ON_THEIR_OWN, credits_of
from billing.payments.ledger.session import Debt, LedgerSession, Status, ledger_session
from billing.payments.ledger.totals import summed
from billing.payments.models import CollectedTotal, Collection, Milestone, Posting
from billing.payments.services.allocation import use_credit
from common.bulk import refresh_outgrown_statistics
from common.dates import add_months, month_end
from customers.models import Customer, PaymentMethod
from tenants.permissions import Actor

_POST_INVOICES = """
    INSERT INTO payments_posting
        (tenant_id, day, kind, debit, credit, amount, tax, tax_percent, customer_id, invoice_id, memo)
    SELECT tenant_id, %(day)s, 'invoice', CASE WHEN gross > 0 THEN theirs ELSE 'sales' END,
           CASE WHEN gross > 0 THEN 'sales' ELSE theirs END, abs(gross), (rate->>2)::bigint * sign(gross)::int,
           (rate->>0)::int, customer_id, id, ''
    FROM invoices_invoice, jsonb_array_elements(by_rate) rate, LATERAL (
        SELECT (rate->>1)::bigint + (rate->>2)::bigint AS gross,
               CASE WHEN total < 0 THEN 'advance' ELSE 'receivable' END AS theirs
    ) worked
    WHERE month = %(month)s AND billable AND gross <> 0
"""


def request_step(method: str) -> str:
    return f"request.{method}"


def carry(book: LedgerSession, debts: Iterable[Debt]) -> None:
    """Into the next month whose collection has yet to begin."""
    tenant = book.tenant
    if "requested" not in book.memory:
        book.memory["requested"] = set(Milestone.objects.values_list("month", "step"))
    for debt in (debt for debt in debts if debt.balance):
        month = add_months(debt.collect_month or debt.invoice.month, 1)
        while month < tenant.open_month and (
            month_end(month) < tenant.today()
            or (month, request_step(debt.method)) in book.memory["requested"]
            or Collection.objects.filter(customer=debt.customer_id, month=month).exists()
        ):
            month = add_months(month, 1)
        book.touch(debt).collect_month = min(month, tenant.open_month)
        debt.status = book.unpaid_status(debt)


def release(book: LedgerSession, collection: Collection, state: Collection.State, cause: str = "") -> list[Debt]:
    """Ends a request. Returns the invoices that it held."""
    book.keep(collection).state = state
    collection.cause = cause[:300]
    held = [debt for debt in book.debts(collection.invoice_ids) if debt.held_by == collection.pk]
    for debt in held:
        book.touch(debt).held_by = None
    return held


def open_collection(actor: Actor, month: date) -> None:
    """At a closing: books its invoices, brings in what is carried over, and uses customers' credit."""
    with connection.cursor() as cursor:
        cursor.execute(_POST_INVOICES, {"day": actor.tenant.today(), "month": month})
    refresh_outgrown_statistics(Posting, PaymentState)
    CollectedTotal.objects.create(month=month, **summed(month))
    slips = Collection.objects.filter(
        provider="slips", state=Collection.State.REQUESTED, due_date__lt=actor.tenant.today()
    )
    expired = list(slips)
    left_over = _left_over(month)
    credited = [customer for customer, credit in credits_of().items() if credit > 0]
    with ledger_session(actor, [*credited, *left_over.values(), *(slip.customer_id for slip in expired)]) as book:
        lapsed = [debt for slip in expired for debt in release(book, slip, Collection.State.FAILED, "払込票の期限切れ")]
        debts = list(dict.fromkeys(debt for debt in (*book.debts(left_over), *lapsed) if debt.owed))
        _bring_in(book, debts, month)
        for customer in credited:
            before = book.credit[customer]
            use_credit(book, customer)
            for own in (debt for debt in book.debts_of(customer) if debt.invoice.month == month and before > 0):
                book.touch(own).offset = own.invoice.total - own.balance
    Carry.objects.filter(month=month).delete()
    Carry.objects.bulk_create(
        [
            Carry(
                invoice_id=debt.invoice_id,
                customer_id=debt.customer_id,
                month=month,
                amount=debt.balance,
                interest=debt.interest,
            )
            for debt in debts
            if debt.owed
        ],
        batch_size=2000,
    )


def _left_over(month: date) -> dict[int, int]:
    """Customers by invoice. An invoice that nobody tried to collect is not among them."""
    tried = Q(status__in=[Status.CARRIED, Status.FAILED]) | Q(balance=0, interest__gt=0)
    for method in PaymentMethod:
        tried |= Q(method=method, collect_month__in=Milestone.objects.filter(step=request_step(method)).values("month"))
    debts = Debt.objects.filter(Q(balance__gt=0) | Q(interest__gt=0), tried, held_by=None, invoice__month__lt=month)
    return dict(
        debts.exclude(method__in=ON_THEIR_OWN).exclude(collect_month=None).values_list("invoice", "customer_id")
    )


def _bring_in(book: LedgerSession, debts: list[Debt], month: date) -> None:
    customers = Customer.objects.filter(id__any={debt.customer_id for debt in debts})
    methods = {customer.pk: customer.payment_method_in(month) for customer in customers}
    for debt in debts:
        book.touch(debt).collect_month = month
        method = methods[debt.customer_id]
        if method not in (*ON_THEIR_OWN, PaymentMethod.NONE):
            debt.method = method
        if debt.balance:
            debt.status = Status.BILLED_CARRIED
