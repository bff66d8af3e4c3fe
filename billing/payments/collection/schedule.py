"""Collection's work by the clock. A step that has been taken leaves a milestone, so downtime only delays it."""

from collections.abc import Callable, Iterator
from datetime import date, datetime, time
from functools import partial

from django.db.models import Min

from billing.invoices.models import BillingMonth
from billing.invoices.output.tsv import export_billing
from billing.payments.cards.charge_runner import enqueue_card_tasks
from billing.payments.cards.validity_check import CHECK_DAY, start_check
from billing.payments.collection.carry_over import request_step
from billing.payments.collection.files import keep_file
from billing.payments.collection.requests import request_collection
from billing.payments.models import CollectionSettings, Milestone
from billing.payments.providers import simulator
from billing.payments.providers.base import SIMULATOR, chosen_provider
from billing.payments.providers.stripe.provider import StripeCards
from billing.payments.services.documents import mail_invoices, unmailed
from common.dates import add_months, at_jst, day_in_japan, month_end, month_of, month_text
from customers.models import PaymentMethod
from tenants.hooks import DueWork
from tenants.models import Tenant
from tenants.permissions import Actor

REPORTS = {"report.before": "請求データ(決済前)", "report.after": "請求データ(決済後)"}
_MORNING = time(9)
_NIGHT = time(23)
Step = tuple[date, str, datetime, str, Callable[[Actor], object]]
"""Its month, its name, when it is due, its title, and the work."""


def _keep_report(kind: str, month: date, actor: Actor) -> None:
    with export_billing(actor=actor, month=month, encoding="utf-8") as file:
        name = f"billing-{month:%Y%m}-{kind.removeprefix('report.')}.tsv"
        keep_file(actor.tenant, kind, REPORTS[kind], name, file.read(), month)


def _request(month: date, method: PaymentMethod, actor: Actor) -> None:
    request_collection(actor=actor, month=month, method=method)


def _mail(month: date, actor: Actor) -> None:
    settings = CollectionSettings.of(actor.tenant)
    if settings.mails_invoices:
        if settings.slip_company and chosen_provider(settings, PaymentMethod.STORE_SLIP) == "slips":
            _request(month, PaymentMethod.STORE_SLIP, actor)  # So that the slip is in the PDF.
        mail_invoices(actor=actor, invoices=unmailed(month))


def _check_cards(month: date, actor: Actor) -> None:
    start_check(actor.tenant, month)
    enqueue_card_tasks(actor.tenant)


def _steps(tenant: Tenant, until: datetime) -> Iterator[Step]:
    settings = CollectionSettings.of(tenant)
    simulates = tenant.simulates(SIMULATOR)
    uses_stripe = chosen_provider(settings, PaymentMethod.CARD) == StripeCards.name and not simulates
    since = (settings.cards_since if uses_stripe else None) or date.max
    for month, closed_at in BillingMonth.objects.exclude(closed_at=None).values_list("month", "closed_at"):
        assert closed_at
        tenth = max(closed_at, at_jst(month.replace(day=10), _MORNING))
        for kind, due_at in zip(REPORTS, (tenth, max(closed_at, at_jst(month_end(month), _NIGHT))), strict=True):
            yield month, kind, due_at, f"{REPORTS[kind]}の保存", partial(_keep_report, kind, month)
        # A month that is closed after it has ended is history being moved in, which nobody is charged or mailed for.
        is_current = month_of(day_in_japan(closed_at)) <= month
        if is_current:
            yield month, "mail", tenth, "請求書のメール", partial(_mail, month)
        if is_current and (day := month.replace(day=20)) >= since:
            yield (
                month,
                request_step(PaymentMethod.CARD),
                max(closed_at, at_jst(day, _MORNING)),
                "カードの決済",
                partial(_request, month, PaymentMethod.CARD),
            )
        for method in simulator.Simulator.methods if simulates else ():
            yield month, request_step(method), tenth, f"{method.label}の依頼(模擬)", partial(_request, month, method)
    for month in (add_months(day_in_japan(until), -1), add_months(day_in_japan(until), 0)):
        day = month.replace(day=CHECK_DAY)
        if day >= since:
            yield month, "card_check", at_jst(day, _MORNING), "カードの有効性確認", partial(_check_cards, month)


def next_step(tenant: Tenant, until: datetime) -> DueWork | None:
    done = set(Milestone.objects.values_list("month", "step"))
    waiting = [step for step in _steps(tenant, until) if step[:2] not in done and step[2] <= until]
    if not waiting:
        return None
    month, name, due_at, title, work = min(waiting, key=lambda step: step[2])

    def run(actor: Actor) -> None:
        work(actor)
        Milestone.objects.get_or_create(month=month, step=name)

    return DueWork(due_at, f"{month_text(month)}: {title}", run)


def next_simulated_answer(tenant: Tenant, until: datetime) -> DueWork | None:
    day = simulator.unanswered().aggregate(first=Min("due_date"))["first"] if tenant.simulates(SIMULATOR) else None
    if day and (due_at := at_jst(day, time(15))) <= until:
        return DueWork(due_at, "模擬決済の結果", partial(simulator.answer, day))
    return None
