"""Asks a provider to collect a month's invoices, and withdraws such requests."""

import secrets
from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from django.db.models import Min, Q, QuerySet

from billing.invoices.models import BillingMonth, Invoice, PaymentState
from billing.payments import alarm_events
from billing.payments.collection.carry_over import carry_over, end_request, request_step
from billing.payments.collection.files import archive_file, pack
from billing.payments.collection.guards import require_closed
from billing.payments.ledger.balances import credits_of
from billing.payments.ledger.session import CUSTOMERS_PER_SESSION, LedgerSession, ledger_session
from billing.payments.models import BankAccount, Collection, CollectionSettings, KeptFile, Milestone
from billing.payments.providers.base import SLIPS, Provider, due_dates, due_dates_from, provider_for
from billing.payments.services.allocation import use_credit
from common.bulk import batches, build_like, expect_rows, insert_objects
from common.dates import month_text
from common.db.lookups import IdArray
from common.db.plans import planning_without
from common.errors import Refused
from customers.models import Customer, PaymentMethod
from tenants.audit.log import record
from tenants.locking import LockArea, write_transaction
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

_WARNINGS_SHOWN = 50


@dataclass
class RequestSummary:
    """The number and total of the requests that were added, and the file for all that are pending."""

    count: int
    amount: int
    file: KeptFile | None
    warnings: list[str]


def unrequested_debts(month: date) -> QuerySet[PaymentState]:
    """Returns the unpaid invoices that a month has to collect, and that no request holds."""
    return PaymentState.objects.filter(Q(balance__gt=0) | Q(interest__gt=0), collect_month=month, held_by=None)


def request_collection(*, actor: Actor, month: date, method: PaymentMethod) -> RequestSummary:
    """Asks a payment method's provider to collect what each customer owes in a closed month.

    It is safe to repeat: that adds only the customers who could not be asked before, and gives the whole file again.
    """
    with write_transaction(actor, Permission.PAYMENT_COLLECT, locks=[LockArea.MONEY, LockArea.BANK_ACCOUNTS]) as tenant:
        require_closed(tenant, month)
        provider = _require_provider(tenant, method)
        month_requests = Collection.objects.filter(month=month).exclude(state=Collection.State.WITHDRAWN)
        customer_ids = unrequested_debts(month).filter(method=method).values_list("customer_id", flat=True)
        # A customer is asked once a month, by whatever method. The constraint `collected_once` enforces it too.
        unasked_ids = customer_ids.difference(month_requests.values_list("customer")).order_by("customer_id")
        _expect_month(month)

        requester = _Requester(provider, month, method)
        for batch in batches(unasked_ids.iterator(CUSTOMERS_PER_SESSION), CUSTOMERS_PER_SESSION):
            with ledger_session(actor, []) as ledger:
                requester.create_requests(ledger, batch)
        Milestone.objects.get_or_create(month=month, step=request_step(method))

        warnings = requester.warnings()
        pending = month_requests.filter(method=method, provider=provider.name, state=provider.first_state)
        # If the statistics do not know these requests yet, the planner would read every customer for each of them.
        with planning_without("nestloop"):
            file = _submit(provider, month, method, pending.order_by("customer__code"), warnings)
        if requester.count:
            after = {"依頼先": provider.label, "件数": requester.count, "金額": requester.amount}
            record(actor, "回収の依頼", f"{month_text(month)}請求分 {method.label}", after=after)
        if file:
            past_due = pending.filter(due_date__lt=tenant.today()).aggregate(first=Min("due_date"))["first"]
            if past_due:
                warnings.append(f"収納日({past_due:%Y/%m/%d})を過ぎています。")
        return RequestSummary(requester.count, requester.amount, file, warnings)


def request_collection_by_file(*, actor: Actor, month: date, method: PaymentMethod) -> RequestSummary:
    """Requests collection only if the provider takes a file, so that an export never charges a card."""
    provider = provider_for(actor.tenant, CollectionSettings.of(actor.tenant), method)
    if provider and not provider.takes_files:
        raise Refused(f"{method.label}の依頼先({provider.label})には、依頼ファイルがありません。")
    return request_collection(actor=actor, month=month, method=method)


def _require_provider(tenant: Tenant, method: PaymentMethod) -> Provider:
    provider = provider_for(tenant, CollectionSettings.of(tenant), method)
    if not provider:
        raise Refused(f"支払方法「{method.label}」には、回収を依頼する先がありません。")
    missing_setup = provider.missing_setup()
    if missing_setup:
        raise Refused(missing_setup)
    return provider


def _expect_month(month: date) -> None:
    invoice_count = BillingMonth.objects.filter(month=month).values_list("invoice_count", flat=True).first()
    expect_rows(invoice_count or 0, Customer, Invoice, PaymentState, BankAccount)


class _Owed(NamedTuple):
    """What is owed on an invoice that no request holds."""

    invoice_id: int
    amount: int
    status: str


class _Requester:
    """Creates a month's requests for one payment method, a batch of customers at a time, and totals them."""

    def __init__(self, provider: Provider, month: date, method: PaymentMethod) -> None:
        self.count = 0
        self.amount = 0
        self._provider = provider
        self._month = month
        self._method = method
        self._template = Collection(
            month=month,
            method=method,
            provider=provider.name,
            state=provider.first_state,
            due_date=_due_date(provider, month, method),
        )
        self._obstacle_count = 0
        self._first_obstacles: list[tuple[str, str]] = []

    def create_requests(self, ledger: LedgerSession, customer_ids: list[int]) -> None:
        """Stores a request for what each customer owes after their credit. An amount too small to collect is carried.

        The session loads only the few invoices to which more happens than being held.
        """
        in_credit = sorted(credits_of(customer_ids))
        ledger.include(*in_credit)
        for customer_id in in_credit:
            use_credit(ledger, customer_id)
        ledger.flush()  # The query below, and a provider, must see the balances that credit has just lowered.

        owed = _owed_by_customer(self._month, customer_ids)
        drafts = []
        too_small = []
        for customer_id, debts in sorted(owed.items()):
            amount = sum(debt.amount for debt in debts)
            invoice_ids = [debt.invoice_id for debt in debts]
            if amount < self._provider.least:
                too_small += invoice_ids
            else:
                drafts.append(self._draft(customer_id, invoice_ids, amount))
        if too_small:
            carried = ledger.debts(too_small)
            ledger.include(*(debt.customer_id for debt in carried))
            carry_over(ledger, carried)

        obstacles = self._provider.prepare(drafts)
        self._note_obstacles(ledger, obstacles)
        collections = [draft for draft in drafts if draft.customer_id not in obstacles]
        insert_objects(collections)
        _hold_invoices(ledger, collections, owed)
        self.count += len(collections)
        self.amount += sum(collection.amount for collection in collections)

    def _draft(self, customer_id: int, invoice_ids: list[int], amount: int) -> Collection:
        key = secrets.token_hex(16)
        return build_like(
            self._template, customer_id=customer_id, invoice_ids=invoice_ids, amount=amount, key=key, details={}
        )

    def _note_obstacles(self, ledger: LedgerSession, obstacles: dict[int, str]) -> None:
        if not obstacles:
            return
        is_debit = self._method == PaymentMethod.DIRECT_DEBIT
        event = alarm_events.DEBIT_UNBILLABLE if is_debit else alarm_events.UNBILLABLE
        for customer_id, cause in obstacles.items():
            ledger.notify(event, customer_id, f"{self._month:%Y-%m}", cause)
        codes = Customer.objects.filter(id__any=obstacles).values_list("pk", "code")
        named = [(code, obstacles[customer_id]) for customer_id, code in codes]
        self._first_obstacles = sorted(self._first_obstacles + named)[:_WARNINGS_SHOWN]
        self._obstacle_count += len(obstacles)

    def warnings(self) -> list[str]:
        """Returns why the first customers who could not be asked were not, and how many others there are."""
        warnings = [f"顧客 {code} は依頼していません。{cause}" for code, cause in self._first_obstacles]
        omitted = self._obstacle_count - _WARNINGS_SHOWN
        if omitted > 0:
            warnings.append(f"ほか {omitted:,} 件も依頼していません。")
        return warnings


def _due_date(provider: Provider, month: date, method: PaymentMethod) -> date:
    tenant = provider.tenant
    printed_dates = Invoice.objects.filter(month=month, payment_method=method).values_list("due_date", flat=True)
    due_date = printed_dates.order_by("customer_code").first() or due_dates(tenant, month)[method]
    if provider.name == SLIPS and due_date < tenant.today():
        # No store would take a slip that had expired before it was issued.
        return due_dates_from(provider.settings, month, tenant.today())[method]
    return due_date


def _owed_by_customer(month: date, customer_ids: list[int]) -> dict[int, list[_Owed]]:
    """Returns the invoices that the month has to collect from each customer who has any, oldest first."""
    debts = unrequested_debts(month).filter(customer_id__any=IdArray.of(customer_ids))
    rows = debts.values_list("customer_id", "invoice", "balance", "interest", "status")
    owed = defaultdict(list)
    for customer_id, invoice_id, balance, interest, status in rows:
        owed[customer_id].append(_Owed(invoice_id, balance + interest, status))

    to_sort = [several for several in owed.values() if len(several) > 1]
    if to_sort:
        invoices = Invoice.objects.filter(id__any=[debt.invoice_id for several in to_sort for debt in several])
        months = dict(invoices.values_list("pk", "month"))
        for several in to_sort:
            several.sort(key=lambda debt: months[debt.invoice_id])
    return owed


def _hold_invoices(ledger: LedgerSession, collections: list[Collection], owed: dict[int, list[_Owed]]) -> None:
    """Has each request hold its invoices, so that no other can collect them. One that had failed is billed again."""
    requests = {}
    with_history = []
    for collection in collections:
        for invoice_id, _amount, status in owed[collection.customer_id]:
            requests[invoice_id] = collection.pk
            if status != PaymentState.Status.BILLED:
                with_history.append(invoice_id)
    ledger.hold_invoices(requests)
    for debt in ledger.debts(with_history):
        ledger.touch(debt)
        if debt.status == PaymentState.Status.FAILED:
            debt.status = ledger.unpaid_status(debt)


def _submit(
    provider: Provider, month: date, method: PaymentMethod, pending: QuerySet[Collection], warnings: list[str]
) -> KeptFile | None:
    """Gives the pending requests to the provider, and returns their archived file if there is one.

    It adds a warning wherever sending that file could collect twice.
    """
    kind = request_step(method)
    previous_file = KeptFile.objects.filter(kind=kind, month=month).order_by("pk").last()
    new_file = provider.submit(pending) if pending.exists() else None
    if not new_file:
        requests = Collection.objects.filter(month=month, method=method).exclude(state=Collection.State.WITHDRAWN)
        if not requests.exists():
            return None
        if previous_file:
            warnings.append("この依頼の結果は取込済みです。これは控えなので、もう一度は送らないでください。")
        return previous_file

    name, content = new_file
    packed = pack(content)
    if previous_file:
        if previous_file.digest == packed.digest:
            return previous_file
        warnings.append(
            "前に作った依頼ファイルと内容が違います。送信済みなら、先方で取り消してから差し替えてください。"
        )
    return archive_file(provider.tenant, kind, f"{method.label}の依頼({provider.label})", name, packed, month)


def withdraw_requests(*, actor: Actor, collections: QuerySet[Collection]) -> int:
    """Withdraws requests that were never handed over, or that the provider has dropped. Returns how many.

    Money that still comes for a withdrawn request is booked.
    """
    with write_transaction(actor, Permission.PAYMENT_COLLECT, locks=[LockArea.MONEY]):
        # A charge whose outcome is unknown may have gone through, so its invoices must stay held.
        withdrawable = list(collections.filter(state__in=[Collection.State.PREPARED, Collection.State.REQUESTED]))
        if not withdrawable:
            raise Refused("取り下げられる依頼がありません。結果を確認中のものは、結果がわかるまで取り下げられません。")
        with ledger_session(actor, (collection.customer_id for collection in withdrawable)) as ledger:
            for collection in withdrawable:
                end_request(ledger, collection, Collection.State.WITHDRAWN)
                ledger.audit(
                    "回収の依頼の取下げ", f"依頼 {collection.number}", collection.customer_id, 金額=collection.amount
                )
        return len(withdrawable)
