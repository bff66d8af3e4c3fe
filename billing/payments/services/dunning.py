"""Pursues overdue invoices: it sends reminders, proposes suspensions and write-offs, and resumes service on payment."""

from collections import abc, defaultdict
from collections.abc import Iterable, Sequence
from datetime import date, datetime, time, timedelta

from django.db.models import Q, QuerySet

from alarms.services.outbox import OutgoingMail, queue_mail
from billing.invoices.models import PaymentState
from billing.payments.cards.charge_runner import MIN_CHARGE_YEN
from billing.payments.ledger.balances import BILLED_SEPARATELY, overdue_on
from billing.payments.ledger.session import CARRIED_STATUSES
from billing.payments.models import Collection, CollectionSettings, DunningRecord, DunningStep
from billing.payments.providers.base import SLIPS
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

Action = DunningStep.Action
State = DunningRecord.State

REMINDER_MAIL = "dunning"
_RUNS_AT = time(10)
_DEFAULT_MESSAGE = "下記のご請求について、お支払いを確認できておりません。ご確認のうえ、お支払いをお願いいたします。"


def set_dunning_steps(*, actor: Actor, steps: Sequence[DunningStep]) -> None:
    """Replaces the tenant's dunning steps. They apply from tomorrow, and having none switches dunning off."""
    with tenant_transaction(actor, Permission.TENANT_SETTINGS) as tenant:
        if len({step.days for step in steps}) < len(steps):
            raise Refused("同じ日数の段階が2つあります。")
        before = _describe_steps(DunningStep.objects.all())
        DunningStep.objects.all().delete()
        insert_objects(steps)
        settings = CollectionSettings.of(tenant)
        settings.dunned_through = tenant.today() if steps else None
        settings.save()
        record(actor, "督促の設定の変更", "督促の設定", before=before, after=_describe_steps(steps))


def _describe_steps(steps: Iterable[DunningStep]) -> dict[str, str]:
    return {f"{step.days}日後": f"{step.get_action_display()} {step.message}".strip() for step in steps}


def next_dunning(tenant: Tenant, until: datetime) -> DueWork | None:
    """Returns the next daily run of dunning, if it is due by `until`."""
    dunned_through = CollectionSettings.objects.values_list("dunned_through", flat=True).first()
    if not dunned_through:
        return None
    due_at = at_jst(dunned_through + DAY, _RUNS_AT)
    if due_at > until:
        return None
    return DueWork(due_at, "督促", _run_dunning)


def _dunnable_debts(day: date) -> QuerySet[PaymentState]:
    """Returns the overdue invoices, except those that await a provider's answer or are too small to collect."""
    expired_slips = Collection.objects.filter(provider=SLIPS, state=Collection.State.REQUESTED, due_date__lt=day)
    awaits_no_answer = Q(held_by=None) | Q(held_by__in=expired_slips.values("pk"))
    return overdue_on(day).filter(awaits_no_answer, balance__gte=MIN_CHARGE_YEN).exclude(method__in=BILLED_SEPARATELY)


def _run_dunning(actor: Actor) -> None:
    """Takes every step that invoices have reached. After days of downtime, a customer gets only the latest reminder."""
    today = actor.tenant.today()
    entries = []
    reminder_steps: dict[int, DunningStep] = {}
    for step in DunningStep.objects.order_by("days"):
        is_reminder = step.action == Action.REMIND
        for invoice_id, customer_id in _newly_reached(step, today):
            entries.append(
                DunningRecord(
                    customer_id=customer_id,
                    invoice_id=invoice_id,
                    days=step.days,
                    action=step.action,
                    day=today,
                    state=State.SENT if is_reminder else State.PROPOSED,
                )
            )
            if is_reminder:
                reminder_steps[customer_id] = step
    insert_objects(entries)
    changes = [
        Change(entry.get_action_display(), f"支払期限の{entry.days}日後", customer_id=entry.customer_id)
        for entry in entries
    ]
    record_all(actor, changes)
    _send_reminders(actor.tenant, reminder_steps, today)
    CollectionSettings.objects.update(dunned_through=today)


def _newly_reached(step: DunningStep, today: date) -> Iterable[tuple[int, int]]:
    """Returns the invoice ID and customer ID of each invoice that is due for a step, and has not had it."""
    reached = _dunnable_debts(today).filter(invoice__due_date__lte=today - timedelta(days=step.days))
    done = DunningRecord.objects.filter(days=step.days).values("invoice")
    return reached.exclude(invoice__in=done).values_list("invoice", "customer_id")


def _send_reminders(tenant: Tenant, steps_by_customer: dict[int, DunningStep], today: date) -> None:
    debts = _dunnable_debts(today).filter(customer_id__any=steps_by_customer)
    debts_by_customer = defaultdict(list)
    for debt in debts.select_related("invoice").order_by("invoice__month"):
        debts_by_customer[debt.customer_id].append(debt)
    mails = [
        _reminder_mail(tenant, customer, steps_by_customer[customer.pk], debts_by_customer[customer.pk])
        for customer in Customer.objects.filter(id__any=steps_by_customer)
    ]
    queue_mail(tenant, mails)


def _reminder_mail(
    tenant: Tenant, customer: Customer, step: DunningStep, debts: Sequence[PaymentState]
) -> OutgoingMail:
    lines = [f"{customer.display_name} 様", "", step.message or _DEFAULT_MESSAGE, ""]
    for debt in debts:
        invoice = debt.invoice
        lines.append(
            f"{month_text(invoice.month)}請求分(請求番号 {invoice.number}"
            f"、期限 {date_text(invoice.due_date)}): {yen_text(debt.owed)}"
        )
        if debt.status in CARRIED_STATUSES and debt.collect_month:
            lines.append(f"  {month_text(debt.collect_month)}のご請求と合わせてお支払いいただきます。")
    if tenant.bank_details and any(debt.status == PaymentState.Status.BILLED for debt in debts):
        lines += ["", f"お振込先: {tenant.bank_details}"]
    lines += ["", "行き違いでお支払い済みの場合は、ご容赦ください。", "", tenant.issuer_name or tenant.name]
    return OutgoingMail(
        REMINDER_MAIL, f"【{tenant.name}】お支払いのお願い", "\n".join(lines), [customer.email], customer_id=customer.pk
    )


def decide_proposal(*, actor: Actor, proposal: DunningRecord, approves: bool) -> None:
    """Carries out or declines a proposal to suspend a customer, or to write off an invoice."""
    with tenant_transaction(actor, Permission.INVOICE_CHANGE):
        proposal.refresh_from_db()
        if proposal.state != State.PROPOSED:
            raise Refused(f"この提案は「{proposal.get_state_display()}」になっています。")
        proposal.state = State.APPROVED if approves else State.DECLINED
        if approves and proposal.action == Action.SUSPEND:
            proposal.suspension_ids = _suspend_contracts(actor, proposal.customer_id)
            # That suspends all of the customer's contracts, so it answers the proposals for their other invoices too.
            DunningRecord.objects.filter(
                customer=proposal.customer_id, action=Action.SUSPEND, state=State.PROPOSED
            ).update(state=State.APPROVED)
        proposal.save()
        if approves and proposal.action == Action.WRITE_OFF:
            set_payment_status(actor=actor, invoices=[proposal.invoice], status=PaymentState.Status.WRITTEN_OFF)
        record(
            actor,
            f"{proposal.get_action_display()}: {proposal.get_state_display()}",
            f"請求 {proposal.invoice.number}",
            customer_id=proposal.customer_id,
        )


def _suspend_contracts(actor: Actor, customer_id: int) -> list[int]:
    """Suspends a customer's running contracts from today, and returns the IDs of the suspensions."""
    today = actor.tenant.today()
    running_ids = []
    for timeline in load_timelines(contracts_of([customer_id])).values():
        is_running = timeline.start and timeline.start <= today <= (timeline.end or today)
        if is_running and timeline.owner_on(today) == customer_id:
            running_ids.append(timeline.id)
    already_suspended = Suspension.objects.filter(Q(resumed_date=None) | Q(resumed_date__gt=today)).values("contract")
    contracts = list(Contract.objects.filter(id__any=running_ids).exclude(pk__in=already_suspended))
    for contract in contracts:
        suspensions.suspend(actor=actor, contract=contract, cause=Cause.NON_PAYMENT, day=today)
    return list(Suspension.objects.filter(contract__in=contracts, resumed_date=None).values_list("pk", flat=True))


def end_dunning_if_paid(tenant: Tenant, customer_ids: abc.Collection[int]) -> None:
    """Drops the proposals for invoices that are settled, and resumes customers who have paid all that was overdue."""
    entries = DunningRecord.objects.filter(customer__any=customer_ids)
    if not customer_ids or not entries.filter(state__in=[State.PROPOSED, State.APPROVED]).exists():
        return
    entries.filter(state=State.PROPOSED, invoice__payment__balance=0).update(state=State.LAPSED)

    unpaid = overdue_on(tenant.today()) | PaymentState.objects.filter(written_off__gt=0)
    approved_suspensions = entries.filter(action=Action.SUSPEND, state=State.APPROVED)
    for entry in approved_suspensions.exclude(customer__in=unpaid.values("customer_id")):
        for suspension in Suspension.objects.filter(id__any=entry.suspension_ids, resumed_date=None):
            suspensions.resume(actor=Actor.scheduler(tenant), contract=suspension.contract, day=tenant.today())
        entry.state = State.RESUMED
        entry.save()
