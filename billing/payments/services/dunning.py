"""Overdue bills: reminders, proposals to suspend or write off, and resumption on payment."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import date, datetime, time, timedelta

from django.db.models import Q, QuerySet

from alarms.services.outbox import OutgoingMail, queue_mail
from billing.payments.cards.charge_runner import LEAST_YEN
from billing.payments.ledger.balances import ON_THEIR_OWN, overdue_on
from billing.payments.ledger.session import Debt, Status
from billing.payments.models import Collection as Request
from billing.payments.models import CollectionSettings, DunningRecord, DunningStep
from billing.payments.services.manual_status import set_payment_status
from common.bulk import insert_objects
from common.dates import DAY, at_jst, date_text, month_text
from common.errors import Refused
from common.japanese.numbers import yen_text
from contracts.models import Contract, Suspension
from contracts.services import suspensions
from contracts.timeline import Cause
from contracts.timeline_loader import contracts_of, load_timelines
from customers.models import Customer
from tenants.audit.log import Change, record, record_all
from tenants.hooks import DueWork
from tenants.locking import tenant_transaction
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

REMINDER = "dunning"
Action = DunningStep.Action
State = DunningRecord.State
_AT = time(10)
_USUAL_WORDS = "下記のご請求について、お支払いを確認できておりません。ご確認のうえ、お支払いをお願いいたします。"


def set_steps(*, actor: Actor, steps: Sequence[DunningStep]) -> None:
    def described(all_steps: Sequence[DunningStep]) -> dict[str, str]:
        return {f"{step.days}日後": f"{step.get_action_display()} {step.message}".strip() for step in all_steps}

    with tenant_transaction(actor, Permission.TENANT_SETTINGS) as tenant:
        if len({step.days for step in steps}) < len(steps):
            raise Refused("同じ日数の段階が2つあります。")
        before = described(list(DunningStep.objects.all()))
        DunningStep.objects.all().delete()
        insert_objects(steps)
        settings = CollectionSettings.of(tenant)
        settings.dunned_through = tenant.today() if steps else None
        settings.save()
        record(actor, "督促の設定の変更", "督促の設定", before=before, after=described(steps))


def _dunnable(day: date) -> QuerySet[Debt]:
    """Not while a provider's answer is awaited, nor for what we carried as too small to collect."""
    slips = Request.objects.filter(provider="slips", state=Request.State.REQUESTED, due_date__lt=day).values("pk")
    return (
        overdue_on(day)
        .filter(Q(held_by=None) | Q(held_by__in=slips), balance__gte=LEAST_YEN)
        .exclude(method__in=ON_THEIR_OWN)
    )


def next_dunning(tenant: Tenant, until: datetime) -> DueWork | None:
    through = CollectionSettings.objects.values_list("dunned_through", flat=True).first()
    if not through or (due_at := at_jst(through + DAY, _AT)) > until:
        return None
    return DueWork(due_at, "督促", _dun)


def _dun(actor: Actor) -> None:
    """After days of downtime a customer still gets one reminder, the latest."""
    tenant = actor.tenant
    today = actor.tenant.today()
    records = []
    letters: dict[int, DunningStep] = {}
    for step in DunningStep.objects.order_by("days"):
        reached = _dunnable(today).filter(invoice__due_date__lte=today - timedelta(step.days))
        done = DunningRecord.objects.filter(days=step.days).values("invoice")
        for invoice, customer in reached.exclude(invoice__in=done).values_list("invoice", "customer_id"):
            state = State.SENT if step.action == Action.REMIND else State.PROPOSED
            records.append(
                DunningRecord(
                    customer_id=customer, invoice_id=invoice, days=step.days, action=step.action, day=today, state=state
                )
            )
            letters |= {customer: step} if step.action == Action.REMIND else {}
    insert_objects(records)
    record_all(
        actor,
        [
            Change(each.get_action_display(), f"支払期限の{each.days}日後", customer_id=each.customer_id)
            for each in records
        ],
    )
    unpaid = defaultdict(list)
    for debt in _dunnable(today).filter(customer_id__any=letters).select_related("invoice").order_by("invoice__month"):
        unpaid[debt.customer_id].append(debt)
    queue_mail(
        tenant,
        [
            _reminder(tenant, each, letters[each.pk], unpaid[each.pk])
            for each in Customer.objects.filter(id__any=letters)
        ],
    )
    CollectionSettings.objects.update(dunned_through=today)


def _reminder(tenant: Tenant, customer: Customer, step: DunningStep, debts: Sequence[Debt]) -> OutgoingMail:
    lines = [f"{customer.display_name} 様", "", step.message or _USUAL_WORDS, ""]
    for debt in debts:
        invoice = debt.invoice
        later = debt.collect_month if debt.status in (Status.CARRIED, Status.BILLED_CARRIED) else None
        lines.append(
            f"{month_text(invoice.month)}請求分(請求番号 {invoice.number}"
            f"、期限 {date_text(invoice.due_date)}): {yen_text(debt.owed)}"
        )
        lines += [f"  {month_text(later)}のご請求と合わせてお支払いいただきます。"] if later else []
    if tenant.bank_details and any(debt.status == Status.BILLED for debt in debts):
        lines += ["", f"お振込先: {tenant.bank_details}"]
    lines += ["", "行き違いでお支払い済みの場合は、ご容赦ください。", "", tenant.issuer_name or tenant.name]
    return OutgoingMail(
        REMINDER, f"【{tenant.name}】お支払いのお願い", "\n".join(lines), [customer.email], customer_id=customer.pk
    )


def decide(*, actor: Actor, proposal: DunningRecord, approves: bool) -> None:
    with tenant_transaction(actor, Permission.INVOICE_CHANGE):
        proposal.refresh_from_db()
        if proposal.state != State.PROPOSED:
            raise Refused(f"この提案は「{proposal.get_state_display()}」になっています。")
        proposal.state = State.APPROVED if approves else State.DECLINED
        if approves and proposal.action == Action.SUSPEND:
            proposal.suspension_ids = _suspend(actor, proposal.customer_id)
            DunningRecord.objects.filter(
                customer=proposal.customer_id, action=Action.SUSPEND, state=State.PROPOSED
            ).update(state=State.APPROVED)
        proposal.save()
        if approves and proposal.action == Action.WRITE_OFF:
            set_payment_status(actor=actor, invoices=[proposal.invoice], status=Status.WRITTEN_OFF)
        record(
            actor,
            f"{proposal.get_action_display()}: {proposal.get_state_display()}",
            f"請求 {proposal.invoice.number}",
            customer_id=proposal.customer_id,
        )


def _suspend(actor: Actor, customer_id: int) -> list[int]:
    today = actor.tenant.today()
    timelines = load_timelines(contracts_of([customer_id])).values()
    running = [
        each.id
        for each in timelines
        if each.start and each.start <= today <= (each.end or today) and each.owner_on(today) == customer_id
    ]
    stopped = Suspension.objects.filter(Q(resumed_date=None) | Q(resumed_date__gt=today)).values("contract")
    contracts = list(Contract.objects.filter(id__any=running).exclude(pk__in=stopped))
    for contract in contracts:
        suspensions.suspend(actor=actor, contract=contract, cause=Cause.NON_PAYMENT, day=today)
    return list(Suspension.objects.filter(contract__in=contracts, resumed_date=None).values_list("pk", flat=True))


def after_payment(tenant: Tenant, customer_ids: Collection[int]) -> None:
    """Drops the proposals that are no longer needed, and resumes those who have paid all that was overdue."""
    theirs = DunningRecord.objects.filter(customer__any=customer_ids)
    if not customer_ids or not theirs.filter(state__in=[State.PROPOSED, State.APPROVED]).exists():
        return
    theirs.filter(state=State.PROPOSED, invoice__payment__balance=0).update(state=State.LAPSED)
    owing = (overdue_on(tenant.today()) | Debt.objects.filter(written_off__gt=0)).values("customer_id")
    for suspended in theirs.filter(action=Action.SUSPEND, state=State.APPROVED).exclude(customer__in=owing):
        for stop in Suspension.objects.filter(id__any=suspended.suspension_ids, resumed_date=None):
            suspensions.resume(actor=Actor.scheduler(tenant), contract=stop.contract, day=tenant.today())
        suspended.state = State.RESUMED
        suspended.save()
