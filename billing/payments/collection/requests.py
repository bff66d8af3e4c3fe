"""Asking a provider to collect a month."""

import secrets
from dataclasses import dataclass
from datetime import date

from django.db.models import Q, QuerySet

from billing.invoices.models import Invoice
from billing.payments import alarm_events
from billing.payments.collection.carry_over import carry, release, request_step
from billing.payments.collection.files import digest_of, keep_file, require_closed
from billing.payments.ledger.session import CUSTOMERS_PER_SESSION, Debt, LedgerSession, Status, ledger_session
from billing.payments.models import Collection, CollectionSettings, KeptFile, Milestone
from billing.payments.providers.base import Provider, due_dates, provider_for
from billing.payments.services.allocation import use_credit
from common.bulk import batches, insert_objects
from common.dates import month_text
from common.errors import Refused
from customers.models import Customer, PaymentMethod
from tenants.audit.log import record
from tenants.locking import tenant_transaction
from tenants.permissions import Actor, Permission

_WARNINGS_SHOWN = 50


@dataclass
class Requested:
    count: int
    amount: int
    file: KeptFile | None
    warnings: list[str]


def due_in(month: date) -> QuerySet[Debt]:
    """What the month has to collect, and no request is out for."""
    return Debt.objects.filter(Q(balance__gt=0) | Q(interest__gt=0), collect_month=month, held_by=None)


def request_collection(*, actor: Actor, month: date, method: PaymentMethod) -> Requested:
    """A repeat asks for nobody twice. It adds those who could not be asked before, and gives the whole file again."""
    with tenant_transaction(actor, Permission.PAYMENT_COLLECT) as tenant:
        require_closed(tenant, month)
        provider = provider_for(tenant, CollectionSettings.of(tenant), method)
        if not provider:
            raise Refused(f"支払方法「{method.label}」には、回収を依頼する先がありません。")
        cause = provider.missing_setup()
        if cause:
            raise Refused(cause)
        live = Collection.objects.filter(month=month).exclude(state=Collection.State.WITHDRAWN)
        customers = set(due_in(month).filter(method=method).values_list("customer_id", flat=True))
        customers -= set(live.values_list("customer", flat=True))
        amounts = list[int]()
        obstacles = dict[int, str]()
        for batch in batches(sorted(customers), CUSTOMERS_PER_SESSION):
            with ledger_session(actor, batch) as book:
                fresh, causes = _prepare(book, provider, month, method, batch)
            amounts = amounts + [each.amount for each in fresh]
            obstacles = obstacles | causes
        Milestone.objects.get_or_create(month=month, step=request_step(method))
        warnings = _warnings(obstacles)
        pending = live.filter(method=method, provider=provider.name, state=provider.first_state)
        file = _hand_over(provider, month, method, pending.order_by("customer__code"), warnings)
        if amounts:
            after = {"依頼先": provider.label, "件数": len(amounts), "金額": sum(amounts)}
            record(actor, "回収の依頼", f"{month_text(month)}請求分 {method.label}", after=after)
        if file and (late := pending.filter(due_date__lt=tenant.today()).first()):
            warnings.append(f"収納日({late.due_date:%Y/%m/%d})を過ぎています。")
        return Requested(len(amounts), sum(amounts), file, warnings)


def request_file(*, actor: Actor, month: date, method: PaymentMethod) -> Requested:
    """Only from a provider that takes a file, so that an export never charges a card."""
    provider = provider_for(actor.tenant, CollectionSettings.of(actor.tenant), method)
    if provider and not provider.takes_files:
        raise Refused(f"{method.label}の依頼先({provider.label})には、依頼ファイルがありません。")
    return request_collection(actor=actor, month=month, method=method)


def _prepare(
    book: LedgerSession, provider: Provider, month: date, method: PaymentMethod, customers: list[int]
) -> tuple[list[Collection], dict[int, str]]:
    printed = Invoice.objects.filter(month=month, payment_method=method).values_list("due_date", flat=True).first()
    shared = {"month": month, "method": method, "provider": provider.name, "state": provider.first_state}
    shared["due_date"] = printed or due_dates(book.tenant, month)[method]
    wanted = []
    for customer in customers:
        use_credit(book, customer)
        debts = [
            debt for debt in book.debts_of(customer) if debt.owed and debt.collect_month == month and not debt.held_by
        ]
        amount = sum(debt.owed for debt in debts)
        if amount < provider.least:
            carry(book, debts)
        else:
            ids = [debt.invoice_id for debt in debts]
            wanted.append(
                Collection(customer_id=customer, invoice_ids=ids, amount=amount, key=secrets.token_hex(16), **shared)
            )
    obstacles = provider.prepare(wanted)
    event = alarm_events.DEBIT_UNBILLABLE if method == PaymentMethod.DIRECT_DEBIT else alarm_events.UNBILLABLE
    for customer, cause in obstacles.items():
        book.notify(event, customer, f"{month:%Y-%m}", cause)
    fresh = [each for each in wanted if each.customer_id not in obstacles]
    insert_objects(fresh)
    for collection in fresh:
        for debt in book.debts(collection.invoice_ids):
            book.touch(debt).held_by = collection.pk
            debt.status = book.unpaid_status(debt) if debt.status == Status.FAILED else debt.status
    return fresh, obstacles


def _warnings(obstacles: dict[int, str]) -> list[str]:
    named = Customer.objects.filter(id__any=obstacles).order_by("code").values_list("pk", "code")[:_WARNINGS_SHOWN]
    more = len(obstacles) - _WARNINGS_SHOWN
    return [f"顧客 {code} は依頼していません。{obstacles[key]}" for key, code in named] + [
        f"ほか {more:,} 件も依頼していません。"
    ] * (more > 0)


def _hand_over(
    provider: Provider, month: date, method: PaymentMethod, pending: QuerySet[Collection], warnings: list[str]
) -> KeptFile | None:
    kind = request_step(method)
    earlier = KeptFile.objects.filter(kind=kind, month=month).order_by("pk").last()
    made = provider.submit(pending) if pending.exists() else None
    if not made:
        is_answered = (
            Collection.objects.filter(month=month, method=method).exclude(state=Collection.State.WITHDRAWN).exists()
        )
        if earlier and is_answered:
            warnings.append("この依頼の結果は取込済みです。これは控えなので、もう一度は送らないでください。")
        return earlier if is_answered else None
    if earlier and earlier.digest == digest_of(made[1]):
        return earlier
    if earlier:
        warnings.append(
            "前に作った依頼ファイルと内容が違います。送信済みなら、先方で取り消してから差し替えてください。"
        )
    return keep_file(provider.tenant, kind, f"{method.label}の依頼({provider.label})", *made, month)


def withdraw_requests(*, actor: Actor, collections: QuerySet[Collection]) -> int:
    """For those that were not handed over, or that the provider has dropped. A result that still comes is booked."""
    with tenant_transaction(actor, Permission.PAYMENT_COLLECT):
        chosen = list(collections.filter(state__in=[Collection.State.PREPARED, Collection.State.REQUESTED]))
        if not chosen:
            raise Refused("取り下げられる依頼がありません。結果を確認中のものは、結果がわかるまで取り下げられません。")
        with ledger_session(actor, (each.customer_id for each in chosen)) as book:
            for collection in chosen:
                release(book, collection, Collection.State.WITHDRAWN)
                book.audit(
                    "回収の依頼の取下げ", f"依頼 {collection.number}", collection.customer_id, 金額=collection.amount
                )
        return len(chosen)
