"""The price of one call."""

import functools
from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from billing.engine.rules.fees import item_days
from billing.engine.usage_month import UsageMonth
from contracts.catalog.enums import CallKind
from contracts.catalog.schema import CatalogSpec
from contracts.catalog.spec.calls import CallRate
from contracts.catalog.spec.timing import any_holds

FIXED_LINE = "固定"
"""Stands for 市内, 県内 and 県外, between which the number alone cannot decide."""
_FIXED_KINDS = (CallKind.LOCAL, CallKind.IN_PREFECTURE, CallKind.LONG_DISTANCE)
_EMERGENCY = ("110", "118", "119")
_NOTHING = Decimal(0)
_FREE = CallKind.FREE.value
_SMS = CallKind.SMS.value
_INTERNATIONAL = CallKind.INTERNATIONAL.value
_UNDECIDED = "着信番号からは料金を決められません。通話種別を付けて取り込み直してください"
_REMEMBERED = 50_000


class Rating(NamedTuple):
    kind: str
    price: Decimal | None
    """Exact. None where the tariff has no price for the call."""
    basis: str
    """How the price came about, or why there is none."""


def kind_of_number(called: str) -> str:
    """Empty for special numbers such as 0570 and 117."""
    if called.startswith("010"):
        return _INTERNATIONAL
    if called.startswith(("0120", "0800")) or called in _EMERGENCY:
        return _FREE
    if len(called) == 11 and called.startswith("050"):
        return CallKind.IP.value
    if len(called) == 11 and called.startswith(("060", "070", "080", "090")):
        return CallKind.MOBILE.value
    if len(called) == 10 and called[0] == "0" and not called.startswith(("00", "0570", "0180", "0990")):
        return FIXED_LINE
    return ""


class CallTable:
    """One table of a catalog. It remembers its answers, as a file repeats a few thousand questions."""

    def __init__(self, catalog: CatalogSpec, rates: Sequence[CallRate]) -> None:
        self._bands = catalog.time_bands
        self._rates = rates
        # In tenths of a second.
        self._shapes = [
            (int(rate.first.seconds * 10) if rate.first else 0, int((rate.seconds or 0) * 10), bool(rate.by_band))
            for rate in rates
        ]
        self._countries = {f"010{country}" for rate in rates for country in rate.countries}
        self._lengths = sorted(set(map(len, self._countries)), reverse=True)
        self._choose = functools.lru_cache(_REMEMBERED)(self._find_rate)
        self._band = functools.lru_cache(_REMEMBERED)(self._find_band)
        self._price = functools.lru_cache(_REMEMBERED)(self._find_price)

    def rate(self, kind: str, called: str, moment: datetime, seconds: int, network: str, km: Decimal | None) -> Rating:
        prefix = ""
        if called.startswith("010"):
            prefix = next((called[:length] for length in self._lengths if called[:length] in self._countries), "")
        index = self._choose(kind, prefix, network, km)
        if isinstance(index, str):
            return Rating(kind, None, index)
        (first, length, has_bands) = self._shapes[index]
        day = moment.date()
        band = self._band(day, moment.hour, moment.minute) if has_bands else ""
        units = (-((first - seconds * 10) // length) if seconds * 10 > first else 0) if length else 1
        return self._price(kind, index, day, band, units)

    def _find_rate(self, kind: str, prefix: str, network: str, km: Decimal | None) -> int | str:
        """Its position, or why there is none."""
        ranked = []
        for index, rate in enumerate(self._rates):
            lengths = [len(country) for country in rate.countries if prefix.startswith(f"010{country}")]
            is_near = rate.up_to_km is None or km is None or km <= rate.up_to_km
            if rate.fits(kind, network) and (lengths or not rate.countries) and is_near:
                ranked.append((not rate.networks, -max(lengths, default=0), index))
        if not ranked:
            return f"料金表に{'この国へ' if kind == _INTERNATIONAL else kind}の料金がありません" if kind else _UNDECIDED
        if self._rates[best := min(ranked)[-1]].up_to_km is not None and km is None:
            return "料金が距離で決まります。距離km を付けて取り込み直してください"
        return best

    def _find_band(self, day: date, hour: int, minute: int) -> str:
        moment = datetime(day.year, day.month, day.day, hour, minute)  # noqa: DTZ001
        return next((code for code, band in self._bands.items() if any_holds(band.when, moment)), "")

    def _find_price(self, kind: str, index: int, day: date, band: str, units: int) -> Rating:
        rate = self._rates[index]
        each = rate.by_band.get(band, rate.price).on(day)
        price = each * units
        terms = [f"{each}円/{rate.seconds}秒 × {units}" if rate.seconds else f"{each}円/件"]
        if rate.first:
            price += (first := rate.first.price.on(day))
            terms = [f"最初の{rate.first.seconds}秒 {first}円", *(terms if units else ())]
        if rate.per_call:
            price += (fee := rate.per_call.on(day))
            terms.append(f"1通話 {fee}円")
        notes = [
            "・".join(rate.networks) + "宛" if rate.networks else "",
            f"{rate.up_to_km}kmまで" if rate.up_to_km is not None else "",
            self._bands[band].name if band else "",
            f"{rate.percent_off}%割引" if rate.percent_off else "",
        ]
        basis = (" + ".join(terms) if price else "無料") + (f"({'、'.join(filter(None, notes))})" if any(notes) else "")
        return Rating(kind, price * (100 - rate.percent_off) / 100, basis[:300])


class CallTables:
    def __init__(self) -> None:
        self._tables: dict[tuple[str, str | None], CallTable] = {}

    def of(self, catalog: CatalogSpec, plan: str) -> CallTable:
        key = (catalog.code, catalog.plans[plan].calls)
        if key not in self._tables:
            self._tables[key] = CallTable(catalog, catalog.call_tables.get(key[1] or "", ()))
        return self._tables[key]


class MonthOfCalls:
    """Prices the calls of one contract in one month."""

    __slots__ = ("_flats", "_free_days", "_table", "_tables", "_usage")

    def __init__(self, usage: UsageMonth, tables: CallTables) -> None:
        contract = usage.contract
        self._usage = usage
        self._tables = tables
        self._table = None if usage.plan_change_days() else tables.of(usage.catalog, usage.plan_on(usage.first_day))
        days = {"start_date": (contract.start, "開始日"), "end_date": (contract.end, "終了日")}
        self._free_days = {
            day: word for day, word in map(days.__getitem__, usage.catalog.calls_free_on) if day and day in usage
        }
        self._flats = [
            (*item_days(usage, item), spec)
            for item in contract.items
            if (spec := usage.tariff.items[item.code]).free_calls and contract.period_of(item)
        ]

    def rate(
        self, called: str, moment: datetime, seconds: int, kind: str = "", network: str = "", km: Decimal | None = None
    ) -> Rating:
        """`moment` is in JST."""
        kind = kind or kind_of_number(called)
        day = moment.date()
        if kind == _FREE or (seconds == 0 and kind != _SMS):
            return Rating(kind, _NOTHING, "無料通話" if kind == _FREE else "0秒のため無料")
        if self._free_days and day in self._free_days:
            return Rating(kind, _NOTHING, f"契約の{self._free_days[day]}のため無料")
        if kind == FIXED_LINE:
            first, *others = (self.rate(called, moment, seconds, one, network, km) for one in _FIXED_KINDS)
            is_decided = all(other.price == first.price for other in others)
            return Rating(kind, first.price, first.basis) if is_decided else Rating(kind, None, _UNDECIDED)
        for since, until, spec in self._flats:
            if since <= day <= until and spec.free_calls and spec.free_calls.fits(kind, network):
                return Rating(kind, _NOTHING, f"{spec.name}の対象のため無料")
        table = self._table or self._tables.of(self._usage.catalog, self._usage.plan_on(day))
        return table.rate(kind, called, moment, seconds, network, km)
