"""The price of a call, and the lines that a month's calls make."""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from billing.engine.charge import Charge
from billing.engine.usage_month import UsageMonth
from contracts.catalog.schema import CallKind, CallRate, Tax

FIXED_LINE = "固定"
"""Stands for 市内, 県内 and 県外, between which the number alone cannot decide."""
_FIXED_KINDS = (CallKind.LOCAL, CallKind.IN_PREFECTURE, CallKind.LONG_DISTANCE)
_EMERGENCY = ("110", "118", "119")
_NOTHING = Decimal(0)


class Rating(NamedTuple):
    kind: str
    price: Decimal | None
    """Exact. None where the tariff has no price for the call."""
    basis: str
    """How the price came about, or why there is none."""


class CallTotal(NamedTuple):
    international: bool
    calls: int
    price: Decimal


def kind_of_number(called: str) -> str:
    """Empty for special numbers such as 0570 and 117."""
    if called.startswith("010"):
        return CallKind.INTERNATIONAL
    if called.startswith(("0120", "0800")) or called in _EMERGENCY:
        return CallKind.FREE
    if len(called) == 11 and called.startswith("050"):
        return CallKind.IP
    if len(called) == 11 and called.startswith(("060", "070", "080", "090")):
        return CallKind.MOBILE
    if len(called) == 10 and called[0] == "0" and not called.startswith(("00", "0570", "0180", "0990")):
        return FIXED_LINE
    return ""


def rate_call(usage: UsageMonth, *, day: date, called: str, seconds: int, kind: str = "") -> Rating:
    kind = kind or kind_of_number(called)
    if kind == CallKind.FREE or (seconds == 0 and kind != CallKind.SMS):
        return Rating(kind, _NOTHING, "無料通話" if kind == CallKind.FREE else "0秒のため無料")
    plan = usage.tariff.plans[usage.plan_on(day)]
    table = usage.catalog.call_tables.get(plan.calls or "", ())
    rate, *others = (_rate_for(table, one, called) for one in (_FIXED_KINDS if kind == FIXED_LINE else [kind]))
    if not kind or any(other is not rate and _terms(other, day) != _terms(rate, day) for other in others):
        return Rating(kind, None, "着信番号からは料金を決められません。通話種別を付けて取り込み直してください")
    if rate is None:
        where = "この国への" if kind == CallKind.INTERNATIONAL else f"{kind}の"
        return Rating(kind, None, f"プラン「{plan.name}」に{where}料金がありません")
    price = rate.price.on(day)
    if rate.seconds is None:
        return Rating(kind, price, f"{price}円/件")
    units = -(-seconds // rate.seconds)
    return Rating(kind, price * units, f"{price}円/{rate.seconds}秒 × {units}")


def _terms(rate: CallRate | None, day: date) -> tuple[Decimal, int | None] | None:
    return (rate.price.on(day), rate.seconds) if rate else None


def _rate_for(table: Sequence[CallRate], kind: str, called: str) -> CallRate | None:
    best, longest = None, -1
    for rate in table:
        if kind in rate.kinds:
            matches = (len(country) for country in rate.countries if called.startswith("010" + country))
            if (length := max(matches, default=-1) if rate.countries else 0) > longest:
                best, longest = rate, length
    return best


def call_charges(usage: UsageMonth, totals: Sequence[CallTotal]) -> Iterator[Charge]:
    for total in sorted(totals):
        facts = {"rule": "calls", "count": total.calls, "exact": f"{total.price.normalize():f}"}
        if total.international:
            yield usage.charge("calls.international", "国際通話料", int(total.price), Tax.NONE, facts)
        else:
            yield usage.charge("calls.domestic", "国内通話料", int(total.price), Tax.STANDARD, facts)
