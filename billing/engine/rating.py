"""Finds the price of one call."""

import functools
from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from billing.engine.rules.fees import item_days
from billing.engine.usage_month import UsageMonth
from contracts.catalog.enums import FIXED_KINDS, FIXED_LINE, CallKind
from contracts.catalog.schema import CatalogSpec
from contracts.catalog.spec.calls import CallMatch, CallRate
from contracts.catalog.spec.spans import ALWAYS
from contracts.catalog.spec.timing import any_holds

_EMERGENCY_NUMBERS = ("110", "118", "119")
_INTERNATIONAL_PREFIX = "010"
_CALLER_ID_PREFIXES = ("184", "186")
_SHORTEST_NUMBER = 3
_ZERO_YEN = Decimal(0)
# Plain strings, as they are compared for every call and an enum's member is slower to look up.
_FREE = CallKind.FREE.value
_SMS = CallKind.SMS.value
_INTERNATIONAL = CallKind.INTERNATIONAL.value
_UNDECIDED = "着信番号からは料金を決められません。通話種別を付けて取り込み直してください"
_CACHE_SIZE = 50_000
_MAX_BASIS_LENGTH = 300


class Rating(NamedTuple):
    """A call's kind and price."""

    kind: str
    price: Decimal | None
    """The exact price, or None where the tariff has none for the call."""
    basis: str
    """How the price came about, or why there is none."""


def dialled_number(called: str) -> str:
    """Returns a number without any 184 or 186 before it, which only hides or shows the caller's own."""
    has_prefix = called.startswith(_CALLER_ID_PREFIXES) and len(called) >= 2 * _SHORTEST_NUMBER
    return called[_SHORTEST_NUMBER:] if has_prefix else called


def kind_of_number(called: str) -> str:
    """Returns the kind of call that a number implies. It is empty for special numbers such as 0570 and 117."""
    if called.startswith(_INTERNATIONAL_PREFIX):
        return _INTERNATIONAL
    if called.startswith(("0120", "0800")) or called in _EMERGENCY_NUMBERS:
        return _FREE
    if len(called) == 11 and called.startswith("050"):
        return CallKind.IP.value
    if len(called) == 11 and called.startswith(("060", "070", "080", "090")):
        return CallKind.MOBILE.value
    if len(called) == 10 and called[0] == "0" and not called.startswith(("00", "0570", "0180", "0990")):
        return FIXED_LINE
    return ""


class _Units(NamedTuple):
    """How a rate divides a call, in tenths of a second. A length of 0 means that it has no such unit."""

    first_length: int
    length: int
    has_bands: bool


class CallTable:
    """One table of call rates. It caches its answers, as a file of calls repeats a few thousand questions."""

    def __init__(self, catalog: CatalogSpec, rates: Sequence[CallRate]) -> None:
        self._bands = catalog.time_bands
        self._rates = rates
        self._units = [
            _Units(
                first_length=int(rate.first.seconds * 10) if rate.first else 0,
                length=int((rate.seconds or 0) * 10),
                has_bands=bool(rate.by_band),
            )
            for rate in rates
        ]
        self._prefixes = {_INTERNATIONAL_PREFIX + country for rate in rates for country in rate.countries}
        self._has_domestic_prefixes = any(rate.prefixes for rate in rates)
        self._prefixes |= {prefix for rate in rates for prefix in rate.prefixes}
        self._prefix_lengths = sorted({len(prefix) for prefix in self._prefixes}, reverse=True)
        self._has_dated_rates = any(rate.during != ALWAYS for rate in rates)
        self._cached_rate = functools.lru_cache(_CACHE_SIZE)(self._find_rate)
        self._cached_band = functools.lru_cache(_CACHE_SIZE)(self._find_band)
        self._cached_price = functools.lru_cache(_CACHE_SIZE)(self._find_price)

    def rate(
        self,
        kind: str,
        called: str,
        moment: datetime,
        seconds: int,
        network: str,
        km: Decimal | None,
        is_own_number: bool = False,
    ) -> Rating:
        """Prices a call by the rate that fits it best."""
        prefix = ""
        if called.startswith(_INTERNATIONAL_PREFIX):
            prefix = max(self._longest_prefix(called), _INTERNATIONAL_PREFIX, key=len)
        elif self._has_domestic_prefixes:
            prefix = self._longest_prefix(called)
        day = moment.date()
        index = self._cached_rate(kind, prefix, network, km, is_own_number, day if self._has_dated_rates else date.min)
        if isinstance(index, str):
            return Rating(kind, None, index)
        first_length, length, has_bands = self._units[index]
        band = self._cached_band(day, moment.hour, moment.minute) if has_bands else ""
        after_first_unit = seconds * 10 - first_length
        if not length:
            units = 1
        elif after_first_unit > 0:
            units = (after_first_unit + length - 1) // length  # A unit that has begun counts whole.
        else:
            units = 0
        return self._cached_price(kind, index, day, band, units)

    def _longest_prefix(self, called: str) -> str:
        for length in self._prefix_lengths:
            if called[:length] in self._prefixes:
                return called[:length]
        return ""

    def _find_rate(
        self, kind: str, prefix: str, network: str, km: Decimal | None, is_own_number: bool, day: date
    ) -> int | str:
        """Returns the position of the best rate, or the reason why there is none."""
        candidates = []
        for index, rate in enumerate(self._rates):
            is_abroad = prefix.startswith(_INTERNATIONAL_PREFIX)
            own_prefixes = (
                [_INTERNATIONAL_PREFIX + country for country in rate.countries] if is_abroad else rate.prefixes
            )
            longest = max((len(each) for each in own_prefixes if prefix.startswith(each)), default=0)
            fits_number = (longest > 0 or not (rate.countries or rate.prefixes)) and (
                is_own_number or not rate.own_numbers
            )
            fits_distance = rate.up_to_km is None or km is None or km <= rate.up_to_km
            if rate.fits(kind, network) and fits_number and fits_distance and day in rate.during:
                candidates.append((not rate.own_numbers, not rate.networks, -longest, index))
        if not candidates:
            if not kind:
                return _UNDECIDED
            return f"料金表に{'この国へ' if kind == _INTERNATIONAL else kind}の料金がありません"
        *_rank, best = min(candidates)
        if self._rates[best].up_to_km is not None and km is None:
            return "料金が距離で決まります。距離km を付けて取り込み直してください"
        return best

    def _find_band(self, day: date, hour: int, minute: int) -> str:
        moment = datetime(day.year, day.month, day.day, hour, minute)  # noqa: DTZ001
        return next((code for code, band in self._bands.items() if any_holds(band.when, moment)), "")

    def _find_price(self, kind: str, index: int, day: date, band: str, units: int) -> Rating:
        rate = self._rates[index]
        unit_price = rate.by_band.get(band, rate.price).on(day)
        price = unit_price * units
        terms = []
        if rate.first:
            first_price = rate.first.price.on(day)
            price += first_price
            terms.append(f"最初の{rate.first.seconds}秒 {first_price}円")
        if units or not rate.first:
            terms.append(f"{unit_price}円/{rate.seconds}秒 × {units}" if rate.seconds else f"{unit_price}円/件")
        if rate.per_call:
            fee = rate.per_call.on(day)
            price += fee
            terms.append(f"1通話 {fee}円")
        basis = " + ".join(terms) if price else "無料"
        notes = self._notes(rate, band)
        if notes:
            basis += f"({'、'.join(notes)})"
        return Rating(kind, price * (100 - rate.percent_off) / 100, basis[:_MAX_BASIS_LENGTH])

    def _notes(self, rate: CallRate, band: str) -> list[str]:
        notes = []
        if rate.own_numbers:
            notes.append("同じお客さまの番号宛")
        if rate.networks:
            notes.append("・".join(rate.networks) + "宛")
        if rate.up_to_km is not None:
            notes.append(f"{rate.up_to_km}kmまで")
        if band:
            notes.append(self._bands[band].name)
        if rate.percent_off:
            notes.append(f"{rate.percent_off}%割引")
        return notes


class CallTables:
    """Keeps one `CallTable` for each table in use, so that plans with the same table share its cache."""

    def __init__(self) -> None:
        self._tables: dict[tuple[str, str | None], CallTable] = {}

    def of(self, catalog: CatalogSpec, plan: str) -> CallTable:
        """Returns a plan's table. A plan that names none gets an empty one."""
        name = catalog.plans[plan].calls
        key = (catalog.code, name)
        if key not in self._tables:
            self._tables[key] = CallTable(catalog, catalog.call_tables.get(name or "", ()))
        return self._tables[key]


class _FlatRate(NamedTuple):
    """An item that makes some calls free on its charged days."""

    name: str
    first_day: date
    last_day: date
    calls: CallMatch

    def fits(self, kind: str, network: str, day: date) -> bool:
        return self.first_day <= day <= self.last_day and self.calls.fits(kind, network)


class MonthOfCalls:
    """Prices the calls of one contract in one month."""

    __slots__ = ("_flat_rates", "_free_days", "_table", "_tables", "_usage")

    def __init__(self, usage: UsageMonth, tables: CallTables) -> None:
        contract = usage.contract
        self._usage = usage
        self._tables = tables
        # In a month with a plan change, the table is looked up for each call.
        self._table = None if usage.plan_change_days() else tables.of(usage.catalog, usage.plan_on(usage.first_day))
        self._free_days: dict[date, str] = {}
        for name in usage.catalog.calls_free_on:
            day, label = (contract.start, "開始日") if name == "start_date" else (contract.end, "終了日")
            if day and day in usage:
                self._free_days[day] = label
        self._flat_rates: list[_FlatRate] = []
        for item in usage.items:
            spec = usage.tariff.items[item.code]
            if spec.free_calls and contract.period_of(item):
                first_day, last_day = item_days(usage, item)
                self._flat_rates.append(_FlatRate(spec.name, first_day, last_day, spec.free_calls))

    def free_seconds(self, kind: str, network: str, day: date) -> int:
        """Returns how much of the beginning of a call is free."""
        kind = FIXED_KINDS[0] if kind == FIXED_LINE else kind
        fitting = [flat for flat in self._flat_rates if flat.fits(kind, network, day)]
        return max((flat.calls.first_seconds or 0 for flat in fitting), default=0)

    def rate(
        self,
        called: str,
        moment: datetime,
        seconds: int,
        kind: str = "",
        network: str = "",
        km: Decimal | None = None,
        is_own_number: bool = False,
    ) -> Rating:
        """Prices one call. `moment` is its start, in JST, and `is_own_number` whether it is to the same customer."""
        if called[0] == "1":
            called = dialled_number(called)
        kind = kind or kind_of_number(called)
        day = moment.date()
        if kind == _FREE:
            return Rating(kind, _ZERO_YEN, "無料通話")
        if seconds == 0 and kind != _SMS:
            return Rating(kind, _ZERO_YEN, "0秒のため無料")
        if self._free_days and day in self._free_days:
            return Rating(kind, _ZERO_YEN, f"契約の{self._free_days[day]}のため無料")
        if kind == FIXED_LINE:
            # It has a price only if all the kinds that it could be cost the same.
            first, *others = (
                self.rate(called, moment, seconds, fixed, network, km, is_own_number) for fixed in FIXED_KINDS
            )
            if all(other.price == first.price for other in others):
                return Rating(kind, first.price, first.basis)
            return Rating(kind, None, _UNDECIDED)
        free_seconds = 0
        free_by = ""
        for flat in self._flat_rates:
            if flat.fits(kind, network, day):
                limit = flat.calls.first_seconds
                if limit is None or (seconds <= limit and kind != _SMS):
                    return Rating(kind, _ZERO_YEN, f"{flat.name}の対象のため無料")
                if limit > free_seconds and kind != _SMS:
                    free_seconds = limit
                    free_by = flat.name
        table = self._table or self._tables.of(self._usage.catalog, self._usage.plan_on(day))
        rating = table.rate(kind, called, moment, seconds - free_seconds, network, km, is_own_number)
        if free_seconds and rating.price is not None:
            basis = f"最初の{free_seconds}秒は{free_by}で無料、その後 {rating.basis}"
            return rating._replace(basis=basis[:_MAX_BASIS_LENGTH])
        return rating
