"""Monthly fees that are given back for some days: campaigns, outages, disasters and suspensions."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from fractions import Fraction

from billing.engine.charge import Charge, LineRule, explanation_facts
from billing.engine.registry import Stage, contract_rule
from billing.engine.rules.campaigns import campaign_reason, qualifying_campaigns
from billing.engine.totals import UsageTotals
from billing.engine.usage_month import UsageMonth
from common.dates import DAY, moment_text
from common.japanese.numbers import yen_text
from contracts.catalog.enums import Tax
from contracts.catalog.spec.terms import Waiver
from contracts.timeline import Cause, Pause


@dataclass
class _Reduction:
    """A percentage, or yen for each unit, that comes off some monthly fees on some days."""

    key: str
    name: str
    why: str
    selectors: tuple[str, ...]
    applies_on: Callable[[date], bool]
    percent: int = 0
    yen: int = 0
    english: str = ""


class _RemainingFee:
    """What the reductions so far have left of one monthly fee."""

    def __init__(self, charge: Charge) -> None:
        assert charge.first_day
        assert charge.last_day
        self.charge = charge
        self.amount = Fraction(charge.amount)
        monthly_price = Fraction((charge.unit_price or 0) * charge.quantity)
        day_count = (charge.last_day - charge.first_day).days + 1
        self.price_by_day = {charge.first_day + DAY * offset: monthly_price for offset in range(day_count)}

    def reduce_days(self, reduction: _Reduction) -> dict[date, Fraction]:
        """Lowers the monthly price on each day of the reduction, and returns by how much."""
        flat = Fraction(reduction.yen * self.charge.quantity)
        off_by_day = {}
        for day, price in self.price_by_day.items():
            if reduction.applies_on(day):
                off_by_day[day] = min(max(price, Fraction()), flat) if flat else price * reduction.percent / 100
                self.price_by_day[day] -= off_by_day[day]
        return off_by_day

    def take(self, amount: Fraction) -> Fraction:
        """Takes an amount off the fee, and returns it. The fee was truncated to a yen, so less may be left."""
        taken = min(amount, self.amount, key=abs)
        self.amount -= taken
        return taken


@contract_rule(Stage.WAIVERS, english={"outage": "A credit for the time that the service was down."})
def waivers(usage: UsageMonth, earlier: Sequence[Charge], totals: UsageTotals) -> Iterator[Charge]:
    """Reduces monthly fees day by day. Each reduction works on what is left, so no day is given back twice."""
    if not (usage.catalog.campaigns or usage.contract.pauses):
        return
    reductions = [*_campaign_reductions(usage), *_pause_reductions(usage)]
    if not reductions:
        return
    fees = [_RemainingFee(charge) for charge in earlier if charge.rule == LineRule.MONTHLY]
    for reduction in reductions:
        yield from _apply(usage, reduction, fees)


def _apply(usage: UsageMonth, reduction: _Reduction, fees: Sequence[_RemainingFee]) -> Iterator[Charge]:
    """Takes a reduction off the fees that it covers, and yields one line for each kind of tax."""
    days_in_month = usage.last_day.day
    off_by_tax: dict[Tax, dict[date, Fraction]] = defaultdict(lambda: defaultdict(Fraction))
    taken_by_tax: dict[Tax, dict[str, Fraction]] = defaultdict(dict)
    for fee in fees:
        if not usage.is_covered(fee.charge, reduction.selectors):
            continue
        off_by_day = fee.reduce_days(reduction)
        if not off_by_day:
            continue
        for day, off in off_by_day.items():
            off_by_tax[fee.charge.tax][day] += off
        prorated = sum(off_by_day.values(), Fraction()) / days_in_month
        taken_by_tax[fee.charge.tax][fee.charge.reference] = fee.take(prorated)

    for part, (tax, off_by_day) in enumerate(off_by_tax.items()):
        taken = taken_by_tax[tax]
        amount = -int(sum(taken.values()))
        daily = list(off_by_day.values())
        terms = " + ".join(f"{yen_text(int(off))} × {daily.count(off)}日" for off in dict.fromkeys(daily))
        facts = explanation_facts(
            f"({terms}) ÷ {days_in_month}日 → {yen_text(amount)}",
            reduction.why,
            reduces={reference: int(yen) for reference, yen in taken.items()},
        )
        if reduction.english:
            facts["english"] = reduction.english
        yield usage.charge(
            reduction.key,
            reduction.name,
            amount,
            tax,
            facts,
            first_day=min(off_by_day),
            last_day=max(off_by_day),
            part=part,
        )


def _between(first: date, last: date) -> Callable[[date], bool]:
    return lambda day: first <= day <= last


def _campaign_reductions(usage: UsageMonth) -> Iterator[_Reduction]:
    for code, campaign, first_day, last_day in qualifying_campaigns(usage):
        if campaign.monthly:
            why, english = campaign_reason(usage, campaign)
            yield _Reduction(
                key=f"off.{code}",
                name=campaign.name,
                why=why,
                english=english,
                selectors=campaign.monthly,
                applies_on=_between(first_day, last_day),
                percent=campaign.percent_off or 0,
                yen=campaign.yen_off or 0,
            )


def _pause_reductions(usage: UsageMonth) -> Iterator[_Reduction]:
    for pause in usage.contract.pauses:
        suspension = usage.catalog.suspension
        if pause.cause == Cause.OUTAGE:
            yield from _outage_credit(usage, pause)
        elif pause.cause == Cause.DISASTER:
            name = f"災害による減免({pause.title})"
            yield from _percent_off(pause, name, usage.catalog.disaster_waiver, pause.percent)
        else:
            percent = suspension.non_payment if pause.cause == Cause.NON_PAYMENT else suspension.request
            yield from _percent_off(pause, "利用停止中の減額", suspension, percent)


def _outage_credit(usage: UsageMonth, pause: Pause) -> Iterator[_Reduction]:
    credit = usage.catalog.outage_credit
    if not (credit and pause.until):
        return
    unit = timedelta(hours=credit.hours)
    whole_units = (pause.until - pause.since) // unit
    # Each whole unit counts as the day on which it began.
    credited_days = {(pause.since + unit * index).date() for index in range(whole_units)}
    period = f"{moment_text(pause.since)} から {moment_text(pause.until)} まで"
    yield _Reduction(
        key=f"{pause.cause}.{pause.id}",
        name=f"故障による返還({pause.title})",
        why=f"{period}の故障。{credit.hours}時間ごとに1日分を返します。",
        selectors=credit.monthly,
        applies_on=lambda day: day in credited_days,
        percent=100,
    )


def _percent_off(pause: Pause, name: str, waiver: Waiver | None, percent: int) -> Iterator[_Reduction]:
    if not (waiver and percent):
        return
    # The moment at which a pause ends is not part of it.
    last_day = (pause.until - timedelta.resolution).date() if pause.until else date.max
    yield _Reduction(
        key=f"{pause.cause}.{pause.id}",
        name=name,
        why=f"対象の日の月額料金の {percent}% を減額します。",
        selectors=waiver.monthly,
        applies_on=_between(pause.since.date(), last_day),
        percent=percent,
    )
