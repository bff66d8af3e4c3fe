"""The scheduled steps of collection. Each leaves a milestone when it is done, so downtime only delays it."""

from collections.abc import Callable, Iterator
from datetime import date, datetime, time
from functools import partial
from typing import NamedTuple

from django.db.models import Min

from billing.invoices.models import BillingMonth
from billing.invoices.output.tsv import export_billing
from billing.payments.cards.charge_runner import enqueue_card_tasks
from billing.payments.cards.provider import card_provider
from billing.payments.cards.validity_check import CHECK_DAY, start_check
from billing.payments.collection.carry_over import request_step
from billing.payments.collection.files import archive_file
from billing.payments.collection.requests import request_collection
from billing.payments.models import CollectionSettings, Milestone
from billing.payments.providers import simulator
from billing.payments.providers.base import CARD_CHARGE_DAY, PROVIDERS, SIMULATOR, SLIPS, chosen_provider
from billing.payments.services.documents import mail_invoices, unmailed_invoices
from common.dates import add_months, at_jst, day_in_japan, month_end, month_of, month_text
from customers.models import PaymentMethod
from tenants.hooks import DueWork
from tenants.locking import LockArea, lock
from tenants.models import Tenant
from tenants.permissions import Actor

_REPORT_BEFORE = "report.before"
_REPORT_AFTER = "report.after"
REPORTS = {_REPORT_BEFORE: "請求データ(決済前)", _REPORT_AFTER: "請求データ(決済後)"}
"""The titles of the billing data that is archived before and after a month's collection, by kind of file."""
_FIRST_COLLECTION_DAY = 10
_MORNING = time(9)
_AFTERNOON = time(15)
_NIGHT = time(23)


class _Step(NamedTuple):
    """A piece of scheduled work. Its month and name are those of the milestone that it leaves."""

    month: date
    name: str
    due_at: datetime
    title: str
    work: Callable[[Actor], object]
    is_atomic: bool = True
    """False if it commits as it goes, and is safe to run again."""


def next_step(tenant: Tenant, until: datetime) -> DueWork | None:
    """Returns the earliest step of collection that is due by `until` and has not been done."""
    done = set(Milestone.objects.values_list("month", "step"))
    waiting = [step for step in _steps(tenant, until) if (step.month, step.name) not in done and step.due_at <= until]
    if not waiting:
        return None
    earliest = min(waiting, key=lambda step: step.due_at)
    return DueWork(
        earliest.due_at,
        f"{month_text(earliest.month)}: {earliest.title}",
        partial(_run_step, earliest),
        locks=() if earliest.is_atomic else None,
    )


def next_simulated_answer(tenant: Tenant, until: datetime) -> DueWork | None:
    """Returns the work of answering the simulator's earliest requests, if that is due by `until`."""
    if not tenant.simulates(SIMULATOR):
        return None
    day = simulator.unanswered_requests().aggregate(first=Min("due_date"))["first"]
    if not day:
        return None
    due_at = at_jst(day, _AFTERNOON)
    if due_at > until:
        return None
    return DueWork(due_at, "模擬決済の結果", partial(simulator.answer_requests, day), locks=[LockArea.MONEY])


def _run_step(step: _Step, actor: Actor) -> None:
    step.work(actor)
    Milestone.objects.get_or_create(month=step.month, step=step.name)


def _steps(tenant: Tenant, until: datetime) -> Iterator[_Step]:
    """Yields every step, whether or not it is done or due."""
    settings = CollectionSettings.of(tenant)
    simulates = tenant.simulates(SIMULATOR)
    has_gateway = PROVIDERS[chosen_provider(settings, PaymentMethod.CARD)].has_gateway
    cards_since = settings.cards_since if has_gateway and not simulates and settings.cards_since else date.max

    for month, closed_at in BillingMonth.objects.exclude(closed_at=None).values_list("month", "closed_at"):
        assert closed_at
        yield from _closed_month_steps(month, closed_at, cards_since, simulates=simulates)

    this_month = month_of(day_in_japan(until))
    for month in (add_months(this_month, -1), this_month):
        day = month.replace(day=CHECK_DAY)
        if day >= cards_since or (simulates and day >= tenant.today()):
            yield _Step(month, "card_check", at_jst(day, _MORNING), "カードの有効性確認", partial(_check_cards, month))


def _closed_month_steps(month: date, closed_at: datetime, cards_since: date, *, simulates: bool) -> Iterator[_Step]:
    """Yields the steps of one closed month. None is due before the closing."""
    starts_at = max(closed_at, at_jst(month.replace(day=_FIRST_COLLECTION_DAY), _MORNING))
    ends_at = max(closed_at, at_jst(month_end(month), _NIGHT))
    for kind, due_at in ((_REPORT_BEFORE, starts_at), (_REPORT_AFTER, ends_at)):
        yield _Step(month, kind, due_at, f"{REPORTS[kind]}の保存", partial(_archive_report, kind, month))

    # A month that is closed after it has ended is history being imported, which nobody is mailed or charged for.
    if month_of(day_in_japan(closed_at)) <= month:
        yield _Step(month, "mail", starts_at, "請求書のメール", partial(_mail_invoices, month), is_atomic=False)
        charge_day = month.replace(day=CARD_CHARGE_DAY)
        if charge_day < day_in_japan(closed_at):
            # The closing moved the invoices' due date, and no card is charged before the day that they print.
            charge_day = add_months(month, 1).replace(day=CARD_CHARGE_DAY)
        if charge_day >= cards_since:
            charge_at = max(closed_at, at_jst(charge_day, _MORNING))
            yield _step_to_request(month, PaymentMethod.CARD, charge_at, "カードの決済")

    if simulates:
        for method in simulator.Simulator.methods:
            yield _step_to_request(month, method, starts_at, f"{method.label}の依頼(模擬)")


def _step_to_request(month: date, method: PaymentMethod, due_at: datetime, title: str) -> _Step:
    def request(actor: Actor) -> None:
        request_collection(actor=actor, month=month, method=method)

    return _Step(month, request_step(method), due_at, title, request)


def _archive_report(kind: str, month: date, actor: Actor) -> None:
    with export_billing(actor=actor, month=month, encoding="utf-8") as file:
        name = f"billing-{month:%Y%m}-{kind.removeprefix('report.')}.tsv"
        archive_file(actor.tenant, kind, REPORTS[kind], name, file.read(), month)


def _mail_invoices(month: date, actor: Actor) -> None:
    settings = CollectionSettings.of(actor.tenant)
    if not settings.mails_invoices:
        return
    if settings.slip_company and chosen_provider(settings, PaymentMethod.STORE_SLIP) == SLIPS:
        # The slips are issued first, so that each is in its invoice's PDF.
        request_collection(actor=actor, month=month, method=PaymentMethod.STORE_SLIP)
    mail_invoices(actor=actor, invoices=unmailed_invoices(month))


def _check_cards(month: date, actor: Actor) -> None:
    provider = card_provider(actor.tenant)
    if provider:
        lock(LockArea.MONEY)
        start_check(actor.tenant, month, provider.name)
        enqueue_card_tasks(actor.tenant)
