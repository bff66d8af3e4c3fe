"""The legal cap on the works that a consumer must still pay for on leaving."""

from fractions import Fraction
from typing import NamedTuple

from billing.engine.charge import Wording
from billing.engine.usage_month import UsageMonth
from common.dates import month_number, month_of
from common.japanese.numbers import yen_text
from contracts.terms import first_term_ends
from contracts.timeline import WorkJobTimeline

# 電気通信事業法施行規則 22条の2の13の2 lets the price fall over the term, or over 24 months if that is slower.
_SHORTEST_MONTHS = 24


class WorksCap(NamedTuple):
    """The most that may be charged for the instalments that are not yet due, and the reason."""

    yen: int
    wording: Wording


def works_cap(usage: UsageMonth, job: WorkJobTimeline, full_price: int) -> WorksCap | None:
    """Returns the cap for an ended contract's job. There is none for a 法人, nor for a job after the last month."""
    contract = usage.contract
    end = contract.end
    if end is None or contract.owner_on(end) not in contract.consumers or month_of(end) < month_of(job.at.date()):
        return None
    start = usage.contract_start
    term_months = [month_number(start, day) + 1 for day in first_term_ends(usage.tariff, contract, end)]
    months = max([_SHORTEST_MONTHS, *term_months])
    months_left = max(months - month_number(start, end), 0)
    yen = int(Fraction(full_price * months_left, months))
    arithmetic = f"{yen_text(full_price)} × {months_left} ÷ {months} = {yen_text(yen)}"
    return WorksCap(
        yen,
        Wording(
            f"個人のお客さまは、法令により、残りの額に上限({arithmetic})があります。",
            f"The law caps what a private customer still owes for works, at {arithmetic}.",
        ),
    )
