"""Carries what a month could not collect over to the next month. The invoice stays as it is, so no new tax arises."""

from collections.abc import Iterable
from datetime import date

from django.db.models import Q

from billing.invoices.models import UNSETTLED, Carry, Invoice, PaymentState
from billing.payments.ledger.balances import BILLED_SEPARATELY, credits_of
from billing.payments.ledger.session import CARRIES_PER_INSERT, CUSTOMERS_PER_SESSION, LedgerSession, ledger_session
from billing.payments.models import Account, Collection, Milestone, Posting
from billing.payments.providers.base import SLIPS
from billing.payments.services.allocation import use_credit
from common.bulk import batches
from common.dates import add_months, month_end
from customers.models import Customer, PaymentMethod
from tenants.locking import LockArea, locked
from tenants.permissions import Actor

SMALL_BALANCE_YEN = 50
"""A balance under this is not worth a payment of its own, so the next month collects it, whatever the method."""
_MAX_CAUSE_LENGTH = 300


def request_step(method: str) -> str:
    """Returns the name of the milestone for requesting a payment method. It is also the kind of the request's file."""
    return f"request.{method}"


def carry_over(ledger: LedgerSession, debts: Iterable[PaymentState]) -> None:
    """Moves the invoices that have a balance into the next month whose collection has not begun."""
    open_month = ledger.tenant.open_month
    if "milestones" not in ledger.memory:
        ledger.memory["milestones"] = set(Milestone.objects.values_list("month", "step"))
    for debt in debts:
        if not debt.balance:
            continue
        month = add_months(debt.collect_month or debt.invoice.month, 1)
        while month < open_month and _is_too_late_to_join(ledger, debt, month):
            month = add_months(month, 1)
        ledger.touch(debt)
        debt.collect_month = min(month, open_month)
        debt.status = ledger.unpaid_status(debt)


def _is_too_late_to_join(ledger: LedgerSession, debt: PaymentState, month: date) -> bool:
    return (
        month_end(month) < ledger.tenant.today()
        or (month, request_step(debt.method)) in ledger.memory["milestones"]
        or Collection.objects.filter(customer=debt.customer_id, month=month).exists()
    )


def end_request(
    ledger: LedgerSession, collection: Collection, state: Collection.State, cause: str = ""
) -> list[PaymentState]:
    """Ends a request in the given state, and frees and returns the invoices that it held."""
    collection.state = state
    collection.cause = cause[:_MAX_CAUSE_LENGTH]
    ledger.keep(collection)
    # An invoice that a later request has taken stays with that one.
    held = [debt for debt in ledger.debts(collection.invoice_ids) if debt.held_by == collection.pk]
    for debt in held:
        ledger.touch(debt)
        debt.held_by = None
    # While the request was out, credit that was meant for its invoices had to wait, or went to other invoices.
    has_credit = ledger.credit[collection.customer_id] > 0
    if has_credit or (state != Collection.State.PAID and _has_spent_credit(ledger, collection.customer_id)):
        ledger.restate_later(collection.customer_id)
    return held


def _has_spent_credit(ledger: LedgerSession, customer_id: int) -> bool:
    spent: dict[int, bool] = ledger.memory.setdefault("spent credit", {})
    if customer_id not in spent:
        unknown = ledger.customers - spent.keys() | {customer_id}
        offsets = Posting.objects.filter(customer__any=unknown, debit=Account.ADVANCE, kind=Posting.Kind.OFFSET)
        spent |= dict.fromkeys(unknown, False)
        spent |= dict.fromkeys(offsets.values_list("customer", flat=True), True)
    return spent[customer_id]


def open_collection(actor: Actor, month: date) -> None:
    """Starts collecting a month that has just been closed.

    It brings in what earlier months left unpaid, and applies customers' credit.
    """
    with locked(LockArea.MONEY):
        _open_collection(actor, month)


def _open_collection(actor: Actor, month: date) -> None:
    restated = _to_restate_at_closing(month)
    for batch in batches(sorted(restated), CUSTOMERS_PER_SESSION):
        with ledger_session(actor, batch) as ledger:
            for customer_id in batch:
                ledger.restate_later(customer_id)
    open_slips = Collection.objects.filter(provider=SLIPS, state=Collection.State.REQUESTED)
    expired_slips = list(open_slips.filter(due_date__lt=actor.tenant.today()))
    customers_by_invoice = _uncollected_before(month)
    customers_in_credit = [customer_id for customer_id, credit in credits_of().items() if credit > 0]
    customer_ids = [*customers_in_credit, *customers_by_invoice.values(), *(slip.customer_id for slip in expired_slips)]

    with ledger_session(actor, customer_ids) as ledger:
        on_expired_slips = []
        for slip in expired_slips:
            on_expired_slips += end_request(ledger, slip, Collection.State.FAILED, "払込票の期限切れ")
        candidates = dict.fromkeys([*ledger.debts(customers_by_invoice), *on_expired_slips])
        carried = [debt for debt in candidates if debt.owed]
        _move_into_month(ledger, carried, month)
        for customer_id in customers_in_credit:
            use_credit(ledger, customer_id)
        _note_offsets(ledger, restated, month)
    _record_carries(carried, month)


def _to_restate_at_closing(month: date) -> set[int]:
    """Returns the customers for whom a new invoice does more than add to what they owe."""
    corrected = Invoice.objects.filter(month=month, has_corrections=True).values("customer")
    derived_kinds = (Posting.Kind.INTEREST, Posting.Kind.FEE, Posting.Kind.WRITE_OFF, Posting.Kind.EXCLUSION)
    with_derived = Posting.objects.filter(customer__in=corrected, kind__in=derived_kinds)
    with_added = PaymentState.objects.filter(UNSETTLED, added__gt=0)
    return {
        *credits_of(),
        *with_derived.values_list("customer", flat=True).distinct(),
        *with_added.values_list("customer_id", flat=True),
    }


def _uncollected_before(month: date) -> dict[int, int]:
    """Returns the customer ID of each earlier invoice to carry over, leaving out those that nobody tried to collect."""
    was_tried = Q(status__in=[PaymentState.Status.CARRIED, PaymentState.Status.FAILED]) | Q(
        balance__lt=SMALL_BALANCE_YEN
    )
    for method in PaymentMethod:
        requested_months = Milestone.objects.filter(step=request_step(method)).values("month")
        was_tried |= Q(method=method, collect_month__in=requested_months)
    is_unpaid = Q(balance__gt=0) | Q(interest__gt=0)
    debts = (
        PaymentState.objects.filter(is_unpaid, was_tried, held_by=None, invoice__month__lt=month)
        .exclude(method__in=BILLED_SEPARATELY)
        .exclude(collect_month=None)
    )
    return dict(debts.values_list("invoice", "customer_id"))


def _move_into_month(ledger: LedgerSession, debts: list[PaymentState], month: date) -> None:
    """Has a month collect earlier invoices, by the payment method that each customer uses in that month."""
    customers = Customer.objects.filter(id__any={debt.customer_id for debt in debts})
    methods = {customer.pk: customer.payment_method_in(month) for customer in customers}
    for debt in debts:
        ledger.touch(debt)
        debt.collect_month = month
        method = methods[debt.customer_id]
        if method not in (*BILLED_SEPARATELY, PaymentMethod.NONE):
            debt.method = method
        if debt.balance:
            debt.status = PaymentState.Status.BILLED_CARRIED


def _note_offsets(ledger: LedgerSession, customer_ids: set[int], month: date) -> None:
    """Notes by how much these customers' new invoices are collected for less, or more, than their totals."""
    invoices = Invoice.objects.filter(month=month, billable=True, customer__any=customer_ids)
    for debt in ledger.debts(invoices.values_list("pk", flat=True)):
        if debt.invoice.total > 0 or debt.balance:
            ledger.touch(debt)
            debt.offset = max(debt.invoice.total, 0) - debt.balance


def _record_carries(debts: list[PaymentState], month: date) -> None:
    """Records what is carried into a month, with the amounts as they are at its closing."""
    Carry.objects.filter(month=month).delete()
    carries = [
        Carry(
            invoice_id=debt.invoice_id,
            customer_id=debt.customer_id,
            month=month,
            amount=debt.balance,
            interest=debt.interest,
        )
        for debt in debts
        if debt.owed
    ]
    Carry.objects.bulk_create(carries, batch_size=CARRIES_PER_INSERT)
