"""Monthly fees that are given back for some days: campaigns, outages, disasters and suspensions."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from fractions import Fraction

from billing.engine.charge import Charge, explanation_facts
from billing.engine.rules.campaigns import campaigns_of, reason
from billing.engine.usage_month import UsageMonth
from common.dates import DAY, moment_text
from common.japanese.numbers import yen_text
from contracts.catalog.enums import Tax
from contracts.catalog.spec.terms import Waiver
from contracts.timeline import Cause, Pause


@dataclass
class _Reduction:
    key: str
    name: str
    why: str
    covers: tuple[str, ...]
    applies_on: Callable[[date], bool]
    percent: int = 0
    yen: int = 0


def _between(first: date, last: date) -> Callable[[date], bool]:
    return lambda day: first <= day <= last


def _of_pause(usage: UsageMonth, pause: Pause) -> _Reduction | None:
    catalog = usage.catalog
    key = f"{pause.cause}.{pause.id}"
    days = _between(pause.since.date(), (pause.until - timedelta.resolution).date() if pause.until else date.max)
    if pause.cause == Cause.OUTAGE and (credit := catalog.outage_credit) and pause.until:
        stretch = timedelta(hours=credit.hours)
        count = (pause.until - pause.since) // stretch
        # Each stretch counts as the day on which it began.
        begun = {(pause.since + stretch * index).date() for index in range(count)}
        period = f"{moment_text(pause.since)} から {moment_text(pause.until)} まで"
        why = f"{period}の故障。{credit.hours}時間ごとに1日分を返します。"
        return _Reduction(key, f"故障による返還({pause.title})", why, credit.monthly, begun.__contains__, 100)
    waiver: Waiver | None = catalog.disaster_waiver if pause.cause == Cause.DISASTER else None
    name = f"災害による減免({pause.title})"
    percent = pause.percent
    if pause.cause in (Cause.NON_PAYMENT, Cause.REQUEST):
        waiver = catalog.suspension
        name = "利用停止中の減額"
        percent = getattr(catalog.suspension, pause.cause)
    if not (waiver and percent):
        return None
    return _Reduction(key, name, f"対象の日の月額料金の {percent}% を減額します。", waiver.monthly, days, percent)


def _reductions(usage: UsageMonth) -> Iterator[_Reduction]:
    for code, each, first, last in campaigns_of(usage):
        if each.monthly:
            amounts = each.percent_off or 0, each.yen_off or 0
            yield _Reduction(
                f"off.{code}", each.name, reason(usage, each), each.monthly, _between(first, last), *amounts
            )
    yield from filter(None, (_of_pause(usage, pause) for pause in usage.contract.pauses))


def waivers(usage: UsageMonth, charges: Sequence[Charge]) -> Iterator[Charge]:
    """Each takes its share of what the ones before it have left of a day's fee, so no day is given back twice."""
    reductions = list(_reductions(usage))
    if not reductions:
        return
    whole = usage.last_day.day
    left = {
        (index, charge.first_day + DAY * offset): Fraction((charge.unit_price or 0) * charge.quantity)
        for index, charge in enumerate(charges)
        if charge.facts["rule"] == "monthly" and charge.first_day and charge.last_day
        for offset in range((charge.last_day - charge.first_day).days + 1)
    }
    unreduced = [Fraction(charge.amount) for charge in charges]
    for reduction in reductions:
        shares: dict[int, Fraction] = defaultdict(Fraction)
        off: dict[Tax, dict[date, Fraction]] = defaultdict(lambda: defaultdict(Fraction))
        for (index, day), fee in left.items():
            if reduction.applies_on(day) and usage.is_covered(charges[index], reduction.covers):
                flat = Fraction(reduction.yen * charges[index].quantity)
                share = min(max(fee, Fraction()), flat) if flat else fee * reduction.percent / 100
                left[index, day] -= share
                shares[index] += share / whole
                off[charges[index].tax][day] += share
        for part, (tax, by_day) in enumerate(off.items()):
            # Each fee was cut to a yen, and no more than that is given back.
            taken = {
                index: min(share, unreduced[index], key=abs)
                for index, share in shares.items()
                if charges[index].tax == tax
            }
            amount = -int(sum(taken.values()))
            fees = list(by_day.values())
            for index, share in taken.items():
                unreduced[index] -= share
            reduces = {f"{charges[index].key}/{charges[index].part}": int(share) for index, share in taken.items()}
            terms = " + ".join(f"{yen_text(int(fee))} × {fees.count(fee)}日" for fee in dict.fromkeys(fees))
            facts = explanation_facts(f"({terms}) ÷ {whole}日 → {yen_text(amount)}", reduction.why, reduces=reduces)
            period = {"first_day": min(by_day), "last_day": max(by_day), "part": part}
            yield usage.charge(reduction.key, reduction.name, amount, tax, facts, **period)
