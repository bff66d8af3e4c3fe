"""What a contract would cost if it ended on a day. Nothing is changed."""

from dataclasses import dataclass, replace
from datetime import date

from common.dates import DAY, month_of, months_between
from common.errors import Refused
from contracts.catalog.services.store import load_tariff
from contracts.hooks import MonthEstimate, estimate_months
from contracts.models import Contract
from contracts.services.lifecycle import require_in_order, require_started
from contracts.terms import free_windows
from contracts.timeline import EndReason, Timeline, first_month_affected
from contracts.timeline_loader import load_timelines
from tenants.models import Tenant


@dataclass(frozen=True)
class CancellationQuote:
    contract: Timeline
    plan: str
    months: list[tuple[MonthEstimate, int]]
    """From the first month that the ending changes, each with what it costs as things stand."""
    windows: list[tuple[str, date, date | None]]
    """Each term that binds it, with the first and any last day on which leaving is next free."""


def quote_cancellation(
    tenant: Tenant, contract: Contract, day: date, *, cooling_off: bool = False
) -> list[CancellationQuote]:
    """The contract, and then those that run on it."""
    require_started(contract)
    require_in_order(contract.start_date, day)
    dependants = (
        contract.dependants.exclude(start_date=None).exclude(end_date__lt=day + DAY).values_list("pk", flat=True)
    )
    tariff = load_tariff()
    found = []
    timelines = load_timelines([contract.pk, *dependants])
    if cooling_off and timelines[contract.pk].owner_on(day) not in timelines[contract.pk].consumers:
        raise Refused("初期契約解除ができるのは、個人のお客さまだけです。", field="cooling_off")
    for now in sorted(timelines.values(), key=lambda timeline: timeline.id != contract.pk):
        end = max(day, now.start or day)
        reason = EndReason.COOLING_OFF if cooling_off and now.id == contract.pk else ""
        ended = replace(now, end=end, end_reason=reason)
        first = min(first_month_affected(now, ended, tariff.term_waivers) or date.max, month_of(end))
        months = list(months_between(first, end))
        ((new,), (old,)) = (estimate_months(tenant, each, months) for each in (ended, now))
        shown = [
            (after, before.total) for after, before in zip(new, old, strict=True) if after != before or after is new[-1]
        ]
        windows = [
            (name, since, None if until == date.max else until)
            for name, since, until in free_windows(tariff, ended, end)
        ]
        found.append(CancellationQuote(ended, tariff.plans[ended.plan_on(end)].name, shown, windows))
    return found
