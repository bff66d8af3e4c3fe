"""Time bands and the rates of calls."""

from decimal import Decimal
from typing import Annotated, Self

from pydantic import Field, model_validator

from contracts.catalog.enums import FIXED_KINDS, FIXED_LINE, CallKind, Code, Digits, Network, Percent, Positive
from contracts.catalog.prices import CallPrice, PositivePrice, Strict
from contracts.catalog.spec.markers import Harmless, Label, RefersTo
from contracts.catalog.spec.spans import ALWAYS, Period
from contracts.catalog.spec.timing import When

Seconds = Annotated[Decimal, Field(gt=0, le=1_000_000, decimal_places=1)]


class TimeBand(Strict):
    """A part of the week with its own call prices. A call is in the first band that its start fits."""

    name: Label
    when: tuple[When, ...] = ()
    """Any of them. A band with none takes the rest."""


class CallFilter(Strict):
    """Selects calls by their kind and by the network that they reach."""

    kinds: tuple[CallKind, ...] = ()
    """Values of 通話種別. None at all means any."""
    networks: tuple[Network, ...] = ()
    """Values of 着信網. None at all means any."""

    def fits(self, kind: str, network: str) -> bool:
        """Tells whether a call is among those selected."""
        return (not self.kinds or kind in self.kinds) and (not self.networks or network in self.networks)


class CallMatch(CallFilter):
    """The calls that an item makes free. The published JSON Schema has this name."""

    first_seconds: Positive | None = None
    """Only so much of each call is free, and its units count from there."""


class Allowance(Strict):
    """The calls that each month includes, in yen or in minutes. It is never prorated."""

    yen: PositivePrice | None = None
    minutes: Positive | None = None
    """Calls use them up in the order in which they began. An SMS uses none."""
    kinds: tuple[CallKind, ...] = ()
    """The calls that it pays for. None at all means every domestic call."""
    carries_over: bool = False
    """What is left of a month's own allowance goes into the next month only, and is spent first."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (self.yen is None) == (self.minutes is None):
            raise ValueError("無料通話の金額(yen)と分数(minutes)の、どちらか1つを指定してください")
        if CallKind.INTERNATIONAL in self.kinds:
            raise ValueError("無料通話の対象にできるのは、国内の通話だけです")
        return self

    def covers(self, kind: str) -> bool:
        """Tells whether it pays for a kind of domestic call."""
        if self.minutes and kind == CallKind.SMS:
            return False
        if not self.kinds:
            return True
        return set(FIXED_KINDS) <= set(self.kinds) if kind == FIXED_LINE else kind in self.kinds


class FirstUnit(Strict):
    """The first unit of a call, where it has its own length and price."""

    seconds: Seconds
    price: CallPrice


class CallRate(CallFilter):
    """The price of some calls.

    Of the rates that fit a call, one for the customer's own numbers wins, then one that names its network, then the
    longest prefix, then the first.
    """

    countries: tuple[Digits, ...] = ()
    """What follows 010."""
    prefixes: tuple[Digits, ...] = ()
    """How a domestic number begins, such as 0570 or 104."""
    own_numbers: bool = False
    """It prices only calls to another number of the same customer."""
    up_to_km: Annotated[Decimal, Field(ge=0)] | None = None
    price: CallPrice
    """Of a unit."""
    by_band: Annotated[dict[Code, CallPrice], RefersTo.TIME_BANDS, Harmless.REORDERING] = {}
    """The price of a unit in some time bands."""
    seconds: Seconds | None = None
    """The length of a unit. Without it the price is for each call or message."""
    first: FirstUnit | None = None
    """A first unit with its own length and price."""
    per_call: CallPrice | None = None
    """Added to each call."""
    percent_off: Percent = 0
    during: Period = ALWAYS
    """The days on which it applies."""

    @model_validator(mode="after")
    def _has_units(self) -> Self:
        if self.first and not self.seconds:
            raise ValueError("最初の単位(first)を使うときは、単位の秒数(seconds)も必要です")
        return self

    def hides(self, later: "CallRate") -> bool:
        """Tells whether this rate takes every call that a later one would."""
        is_as_far = self.up_to_km is None or (later.up_to_km is not None and later.up_to_km <= self.up_to_km)
        has_kinds = not self.kinds or bool(later.kinds and set(later.kinds) <= set(self.kinds))
        is_as_long = self.during.since <= later.during.since and later.during.until <= self.during.until
        return is_as_far and has_kinds and is_as_long and self._destination == later._destination

    @property
    def _destination(self) -> tuple[object, ...]:
        return self.networks, self.countries, self.prefixes, self.own_numbers
