"""Time bands and the rates of calls."""

from decimal import Decimal
from typing import Annotated, Self

from pydantic import Field, model_validator

from contracts.catalog.enums import CallKind, Code, Digits, Network, Percent
from contracts.catalog.prices import CallPrice, Strict
from contracts.catalog.spec.markers import Harmless, Label, RefersTo
from contracts.catalog.spec.timing import When

Seconds = Annotated[Decimal, Field(gt=0, le=1_000_000, decimal_places=1)]


class TimeBand(Strict):
    """A part of the week with its own call prices. A call is in the first band that its start fits."""

    name: Label
    when: tuple[When, ...] = ()
    """Any of them. A band with none takes the rest."""


class CallMatch(Strict):
    """Selects calls by their kind and by the network that they reach."""

    kinds: tuple[CallKind, ...] = ()
    """Values of 通話種別. None at all means any."""
    networks: tuple[Network, ...] = ()
    """Values of 着信網. None at all means any."""

    def fits(self, kind: str, network: str) -> bool:
        """Tells whether a call is among those selected."""
        return (not self.kinds or kind in self.kinds) and (not self.networks or network in self.networks)


class FirstUnit(Strict):
    """The first unit of a call, where it has its own length and price."""

    seconds: Seconds
    price: CallPrice


class CallRate(CallMatch):
    """The price of some calls.

    Of the rates that fit a call, one that names its network wins, then the longest country prefix, then the first.
    """

    countries: tuple[Digits, ...] = ()
    """What follows 010."""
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

    @model_validator(mode="after")
    def _has_units(self) -> Self:
        if self.first and not self.seconds:
            raise ValueError("first を使うときは seconds も必要です")
        return self

    def hides(self, later: "CallRate") -> bool:
        """Tells whether this rate takes every call that a later one would."""
        is_as_far = self.up_to_km is None or (later.up_to_km is not None and later.up_to_km <= self.up_to_km)
        has_kinds = not self.kinds or bool(later.kinds and set(later.kinds) <= set(self.kinds))
        return is_as_far and has_kinds and (self.networks, self.countries) == (later.networks, later.countries)
