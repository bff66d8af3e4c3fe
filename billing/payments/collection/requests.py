"""Asks a provider to collect a month's invoices, and withdraws such requests."""

import secrets
from dataclasses import dataclass
from datetime import date

from django.db.models import Q, QuerySet

from billing.invoices.models import Invoice, PaymentState
from billing.payments import alarm_events
from billing.payments.collection.carry_over import carry_over, end_request, request_step
from billing.payments.collection.files import archive_file, digest_of
from billing.payments.collection.guards import require_closed
from billing.payments.ledger.session import CUSTOMERS_PER_SESSION, LedgerSession, ledger_session
from billing.payments.models import Collection, CollectionSettings, KeptFile, Milestone
from billing.payments.providers.base import SLIPS, Provider, due_dates, due_dates_from, provider_for
from billing.payments.services.allocation import use_credit
from common.bulk import batches, insert_objects
from common.dates import month_text
from common.errors import Refused
from customers.models import Customer, PaymentMethod
from tenants.audit.log import record
from tenants.locking import tenant_transaction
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
    with tenant_transaction(actor, Permission.PAYMENT_COLLECT) as tenant:
        require_closed(tenant, month)
        provider = _require_provider(tenant, method)
        month_requests = Collection.objects.filter(month=month).exclude(state=Collection.State.WITHDRAWN)
        customer_ids = set(unrequested_debts(month).filter(method=method).values_list("customer_id", flat=True))
        # A customer is asked once a month, by whatever method. The constraint `collected_once` enforces it too.
        customer_ids -= set(month_requests.values_list("customer", flat=True))

        amounts: list[int] = []
        obstacles: dict[int, str] = {}
        for batch in batches(sorted(customer_ids), CUSTOMERS_PER_SESSION):
            with ledger_session(actor, batch) as ledger:
                created, batch_obstacles = _create_requests(ledger, provider, month, method, batch)
            amounts += [collection.amount for collection in created]
            obstacles |= batch_obstacles
        Milestone.objects.get_or_create(month=month, step=request_step(method))

        warnings = _obstacle_warnings(obstacles)
        pending = month_requests.filter(method=method, provider=provider.name, state=provider.first_state)
        file = _submit(provider, month, method, pending.order_by("customer__code"), warnings)
        if amounts:
            after = {"依頼先": provider.label, "件数": len(amounts), "金額": sum(amounts)}
            record(actor, "回収の依頼", f"{month_text(month)}請求分 {method.label}", after=after)
        if file:
            past_due = pending.filter(due_date__lt=tenant.today()).first()
            if past_due:
                warnings.append(f"収納日({past_due.due_date:%Y/%m/%d})を過ぎています。")
        return RequestSummary(len(amounts), sum(amounts), file, warnings)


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


def _create_requests(
    ledger: LedgerSession, provider: Provider, month: date, method: PaymentMethod, customer_ids: list[int]
) -> tuple[list[Collection], dict[int, str]]:
    """Stores a request for each customer who can be asked. Returns the requests, and why the others cannot be."""
    drafts = _draft_requests(ledger, provider, month, method, customer_ids)
    ledger.flush()  # A provider may read the balances that credit has just lowered.
    obstacles = provider.prepare(drafts)
    event = alarm_events.DEBIT_UNBILLABLE if method == PaymentMethod.DIRECT_DEBIT else alarm_events.UNBILLABLE
    for customer_id, cause in obstacles.items():
        ledger.notify(event, customer_id, f"{month:%Y-%m}", cause)

    collections = [draft for draft in drafts if draft.customer_id not in obstacles]
    insert_objects(collections)
    for collection in collections:
        for debt in ledger.debts(collection.invoice_ids):
            ledger.touch(debt)
            # While this request holds the invoice, no other request can collect it.
            debt.held_by = collection.pk
            if debt.status == PaymentState.Status.FAILED:
                debt.status = ledger.unpaid_status(debt)
    return collections, obstacles


def _draft_requests(
    ledger: LedgerSession, provider: Provider, month: date, method: PaymentMethod, customer_ids: list[int]
) -> list[Collection]:
    """Returns unsaved requests for what customers owe after their credit. An amount too small to collect is carried."""
    invoices = Invoice.objects.filter(month=month, payment_method=method)
    printed_due_date = invoices.values_list("due_date", flat=True).first()
    due_date = printed_due_date or due_dates(ledger.tenant, month)[method]
    if provider.name == SLIPS and due_date < ledger.tenant.today():
        # No store would take a slip that had expired before it was issued.
        due_date = due_dates_from(provider.settings, month, ledger.tenant.today())[method]
    drafts = []
    for customer_id in customer_ids:
        use_credit(ledger, customer_id)
        debts = [
            debt
            for debt in ledger.debts_of(customer_id)
            if debt.owed and debt.collect_month == month and not debt.held_by
        ]
        amount = sum(debt.owed for debt in debts)
        if amount < provider.least:
            carry_over(ledger, debts)
            continue
        drafts.append(
            Collection(
                customer_id=customer_id,
                month=month,
                method=method,
                provider=provider.name,
                state=provider.first_state,
                invoice_ids=[debt.invoice_id for debt in debts],
                amount=amount,
                due_date=due_date,
                key=secrets.token_hex(16),
            )
        )
    return drafts


def _obstacle_warnings(obstacles: dict[int, str]) -> list[str]:
    customers = Customer.objects.filter(id__any=obstacles).order_by("code").values_list("pk", "code")
    warnings = [
        f"顧客 {code} は依頼していません。{obstacles[customer_id]}" for customer_id, code in customers[:_WARNINGS_SHOWN]
    ]
    omitted = len(obstacles) - _WARNINGS_SHOWN
    if omitted > 0:
        warnings.append(f"ほか {omitted:,} 件も依頼していません。")
    return warnings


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
    if previous_file:
        if previous_file.digest == digest_of(content):
            return previous_file
        warnings.append(
            "前に作った依頼ファイルと内容が違います。送信済みなら、先方で取り消してから差し替えてください。"
        )
    return archive_file(provider.tenant, kind, f"{method.label}の依頼({provider.label})", name, content, month)


def withdraw_requests(*, actor: Actor, collections: QuerySet[Collection]) -> int:
    """Withdraws requests that were never handed over, or that the provider has dropped. Returns how many.

    Money that still comes for a withdrawn request is booked.
    """
    with tenant_transaction(actor, Permission.PAYMENT_COLLECT):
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
