"""Pursues overdue invoices: it sends reminders, proposes suspensions and write-offs, and resumes service on payment."""

from collections import abc, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime, time, timedelta

from django.db.models import F, Q, QuerySet, Sum

from alarms.services.outbox import queue_mail
from billing.invoices.models import PaymentState
from billing.payments.collection.carry_over import SMALL_BALANCE_YEN, end_request
from billing.payments.collection.payment_dates import PaymentDates, load_payment_dates
from billing.payments.ledger.balances import BILLED_SEPARATELY, credits_of, overdue_on
from billing.payments.ledger.session import CUSTOMERS_PER_SESSION, ledger_session
from billing.payments.models import PENDING_STATES, Collection, CollectionSettings, DunningRecord, DunningStep
from billing.payments.providers.base import SLIPS
from billing.payments.services.allocation import use_credit
from billing.payments.services.dunning_mail import carry_over_mail, reminder_mail
from billing.payments.services.manual_status import set_payment_status
from common.bulk import batches, insert_objects
from common.dates import DAY, at_jst, day_in_japan
from common.errors import Refused
from contracts.models import Contract, Suspension
from contracts.services import suspensions
from contracts.timeline import Cause
from contracts.timeline_loader import contracts_of, load_timelines
from customers.models import Customer
from tenants.audit.log import Change, record, record_all
from tenants.hooks import DueWork
from tenants.locking import LockArea, tenant_transaction, write_transaction
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

Action = DunningStep.Action
State = DunningRecord.State

_RUNS_AT = time(10)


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
    return DueWork(due_at, "督促", _run_dunning, locks=[LockArea.MONEY])


def _run_dunning(actor: Actor) -> None:
    """Takes every step that invoices have reached. After days of downtime, a customer gets only the latest reminder."""
    tenant = actor.tenant
    today = tenant.today()
    _set_off_credit(actor, _overdue_debts(today))
    _retire_finished(DunningRecord.objects.all())
    # Credit is left only if a request holds the invoices, and it is set off once that has its result.
    in_credit = [customer_id for customer_id, credit in credits_of().items() if credit > 0]
    debts = _overdue_debts(today).exclude(customer_id__any=in_credit)

    steps = list(DunningStep.objects.order_by("days"))
    entries = []
    reminder_steps: dict[int, DunningStep] = {}
    for step in steps:
        is_reminder = step.action == Action.REMIND
        for debt in _newly_reached(tenant, debts, step):
            entries.append(
                DunningRecord(
                    customer_id=debt.customer_id,
                    invoice_id=debt.invoice_id,
                    days=step.days,
                    action=step.action,
                    day=today,
                    state=State.SENT if is_reminder else State.PROPOSED,
                    is_for_interest=not debt.balance,
                )
            )
            if is_reminder:
                reminder_steps[debt.customer_id] = step
    insert_objects(entries)
    changes = [
        Change(entry.get_action_display(), f"支払期限の{entry.days}日後", customer_id=entry.customer_id)
        for entry in entries
    ]
    record_all(actor, changes)
    _send_reminders(tenant, debts, reminder_steps, {entry.invoice_id for entry in entries})
    first_reminder = next((step for step in steps if step.action == Action.REMIND), None)
    if first_reminder:
        _announce_carry_overs(actor, debts, first_reminder)
    CollectionSettings.objects.update(dunned_through=today)


def _overdue_debts(day: date) -> QuerySet[PaymentState]:
    """Returns the invoices that are past their own due date with anything unpaid, and that are collected here."""
    unpaid = PaymentState.objects.filter(Q(balance__gt=0) | Q(interest__gt=0), invoice__due_date__lt=day)
    return unpaid.exclude(method__in=BILLED_SEPARATELY)


def _with_dates(tenant: Tenant, debts: QuerySet[PaymentState]) -> Iterator[PaymentDates]:
    """Yields the payment dates of each of the invoices, oldest first."""
    rows = debts.select_related("invoice").defer("invoice__recipient", "invoice__contracts")
    for batch in batches(rows.order_by("invoice__month", "pk"), CUSTOMERS_PER_SESSION):
        yield from load_payment_dates(tenant, batch)


def _set_off_credit(actor: Actor, debts: QuerySet[PaymentState]) -> None:
    """Spends the credit of the customers who owe these invoices."""
    in_credit = [customer_id for customer_id, credit in credits_of().items() if credit > 0]
    customer_ids = set(debts.filter(customer_id__any=in_credit).values_list("customer_id", flat=True))
    open_slips = Collection.objects.filter(provider=SLIPS, state=Collection.State.REQUESTED)
    for batch in batches(sorted(customer_ids), CUSTOMERS_PER_SESSION):
        with ledger_session(actor, batch) as ledger:
            for slip in open_slips.filter(customer__any=batch, due_date__lt=actor.tenant.today()):
                # No store takes it any more, and credit pays only invoices that no request holds.
                end_request(ledger, slip, Collection.State.FAILED, "払込票の期限切れ")
            for customer_id in batch:
                use_credit(ledger, customer_id)


def _newly_reached(tenant: Tenant, debts: QuerySet[PaymentState], step: DunningStep) -> Iterator[PaymentState]:
    """Yields each of the overdue invoices that is due for a step, and has not had it."""
    today = tenant.today()
    reached = debts.filter(invoice__due_date__lte=today - timedelta(days=step.days))
    if step.action != Action.REMIND:
        reached = reached.filter(balance__gte=SMALL_BALANCE_YEN if step.action == Action.SUSPEND else 1)
    done = DunningRecord.objects.filter(days=step.days, is_current=True).values("invoice")
    # These always wait, and may be a whole month's debits, so they are not loaded.
    unanswered = Collection.objects.filter(state__in=PENDING_STATES, due_date__lte=today).exclude(provider=SLIPS)
    candidates = reached.exclude(invoice__in=done).exclude(held_by__in=unanswered.values("pk"))
    for dates in _with_dates(tenant, candidates):
        if _is_due(dates, step.days):
            yield dates.debt


def _is_due(dates: PaymentDates, days: int) -> bool:
    """Returns whether an invoice is so many days overdue, with no later date that the customer was told to pay on."""
    debt = dates.debt
    due_date = debt.invoice.due_date
    if debt.balance < SMALL_BALANCE_YEN and debt.collect_month:
        # Interest or a few yen are first asked for with a later month, so they are overdue from that month's date.
        missed_dates = dates.missed_dates(with_interest=not debt.balance)
        if not missed_dates:
            return False
        due_date = missed_dates[0]
    step_date = due_date + timedelta(days=days)
    return step_date <= dates.today and not dates.reason_to_wait(step_date)


def _send_reminders(
    tenant: Tenant, debts: QuerySet[PaymentState], steps_by_customer: dict[int, DunningStep], reached_ids: set[int]
) -> None:
    """Mails each customer the invoices that have just reached a step, with any others that they should have paid."""
    debts_by_customer = defaultdict(list)
    for dates in _with_dates(tenant, debts.filter(customer_id__any=steps_by_customer)):
        if dates.debt.invoice_id in reached_ids or _is_due(dates, days=0):
            debts_by_customer[dates.debt.customer_id].append(dates.debt)
    mails = [
        reminder_mail(tenant, customer, steps_by_customer[customer.pk], debts_by_customer[customer.pk])
        for customer in Customer.objects.filter(id__any=steps_by_customer)
    ]
    queue_mail(tenant, mails)


def _announce_carry_overs(actor: Actor, debts: QuerySet[PaymentState], first_reminder: DunningStep) -> None:
    """Tells customers, when their first reminder would have come, that a later month will collect an invoice instead.

    A customer who has an invoice that is being dunned is told nothing, because that one must be paid now.
    """
    tenant = actor.tenant
    today = tenant.today()
    last_run_date = CollectionSettings.of(tenant).dunned_through or today
    carried = debts.filter(status=PaymentState.Status.CARRIED, balance__gte=SMALL_BALANCE_YEN)
    being_dunned = DunningRecord.objects.filter(is_current=True, invoice__payment__balance__gt=0).values("customer")
    debts_by_customer = defaultdict(list)
    for dates in _with_dates(tenant, carried.exclude(customer_id__in=being_dunned)):
        debt = dates.debt
        carry_date = day_in_japan(debt.updated_at)
        mail_date = max(debt.invoice.due_date + timedelta(days=first_reminder.days), carry_date + DAY)
        if dates.awaits_first_collection and last_run_date < mail_date <= today:
            debts_by_customer[debt.customer_id].append(debt)
    customers = list(Customer.objects.filter(id__any=debts_by_customer))
    queue_mail(tenant, [carry_over_mail(tenant, customer, debts_by_customer[customer.pk]) for customer in customers])
    record_all(actor, [Change("繰越のお知らせメール", "未入金の請求", customer_id=each.pk) for each in customers])


def decide_proposal(*, actor: Actor, proposal: DunningRecord, approves: bool) -> None:
    """Carries out or declines a proposal to suspend a customer, or to write off an invoice.

    Approving first sets the customer's credit off. If that settles the invoice, the proposal lapses instead.
    """
    with write_transaction(actor, Permission.INVOICE_CHANGE, locks=[LockArea.MONEY.of(proposal.customer_id)]) as tenant:
        proposal.refresh_from_db()
        if proposal.state != State.PROPOSED:
            raise Refused(f"この提案は「{proposal.get_state_display()}」になっています。")
        if approves:
            debts = PaymentState.objects.filter(invoice=proposal.invoice_id)
            _set_off_credit(actor, debts)
            end_dunning_if_paid(tenant, [proposal.customer_id])
            proposal.refresh_from_db()
            if proposal.state == State.PROPOSED:
                _require_no_later_date(tenant, debts, proposal)
                _carry_out(actor, proposal)
        else:
            proposal.state = State.DECLINED
            proposal.save()
        record(
            actor,
            f"{proposal.get_action_display()}: {proposal.get_state_display()}",
            f"請求 {proposal.invoice.number}",
            customer_id=proposal.customer_id,
        )


def _require_no_later_date(tenant: Tenant, debts: QuerySet[PaymentState], proposal: DunningRecord) -> None:
    for dates in _with_dates(tenant, debts):
        reason = dates.reason_to_wait(dates.debt.invoice.due_date + timedelta(days=proposal.days))
        if reason:
            raise Refused(f"まだ実施できません。{reason}")


def _carry_out(actor: Actor, proposal: DunningRecord) -> None:
    proposal.state = State.APPROVED
    if proposal.action == Action.SUSPEND:
        proposal.suspension_ids = _suspend_contracts(actor, proposal.customer_id)
        # That suspends all of the customer's contracts, so it answers the proposals for their other invoices too.
        others = DunningRecord.objects.filter(customer=proposal.customer_id, action=Action.SUSPEND)
        others.filter(state=State.PROPOSED).update(state=State.APPROVED)
    proposal.save()
    if proposal.action == Action.WRITE_OFF:
        set_payment_status(actor=actor, invoices=[proposal.invoice], status=PaymentState.Status.WRITTEN_OFF)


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
    """Drops the proposals for invoices that are settled, and resumes customers who have paid all that was overdue.

    Credit that covers all that is overdue counts as payment, even while a request keeps it from being set off.
    """
    entries = DunningRecord.objects.filter(customer__any=customer_ids, is_current=True)
    dunned_ids = set(entries.values_list("customer", flat=True)) if customer_ids else set()
    if not dunned_ids:
        return
    paid_up_ids = _paid_up(tenant, dunned_ids)
    is_too_small = Q(action=Action.SUSPEND, invoice__payment__balance__lt=SMALL_BALANCE_YEN)
    is_settled = Q(invoice__payment__balance=0) | Q(customer__any=paid_up_ids)
    entries.filter(is_settled | is_too_small, state=State.PROPOSED).update(state=State.LAPSED)

    for entry in entries.filter(action=Action.SUSPEND, state=State.APPROVED, customer__any=paid_up_ids):
        for suspension in Suspension.objects.filter(id__any=entry.suspension_ids, resumed_date=None):
            suspensions.resume(actor=Actor.scheduler(tenant), contract=suspension.contract, day=tenant.today())
        entry.state = State.RESUMED
        entry.save()
    _retire_finished(entries)


def _paid_up(tenant: Tenant, customer_ids: set[int]) -> list[int]:
    """Returns those of the customers who have nothing overdue or written off, beyond what their credit covers."""
    unpaid = overdue_on(tenant.today()) | PaymentState.objects.filter(written_off__gt=0)
    by_customer = unpaid.filter(customer_id__any=customer_ids).values_list("customer_id")
    owed: dict[int, int] = dict(by_customer.annotate(total=Sum(F("balance") + F("interest") + F("written_off"))))
    credits = credits_of(customer_ids)
    return [customer_id for customer_id in customer_ids if owed.get(customer_id, 0) <= max(credits[customer_id], 0)]


def _retire_finished(entries: QuerySet[DunningRecord]) -> None:
    """Makes history of the steps whose cause is gone, so that they are taken again if it comes back."""
    has_ended = Q(state__in=[State.LAPSED, State.RESUMED])
    is_paid = Q(is_for_interest=False, invoice__payment__balance=0, invoice__payment__written_off=0)
    is_interest_gone = Q(is_for_interest=True) & (Q(invoice__payment__interest=0) | Q(invoice__payment__balance__gt=0))
    finished = entries.filter(has_ended | is_paid | is_interest_gone, is_current=True)
    # A suspension lasts while any of the customer's invoices is overdue.
    finished.exclude(action=Action.SUSPEND, state=State.APPROVED).update(is_current=False)
