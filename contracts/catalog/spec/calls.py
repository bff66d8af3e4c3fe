from decimal import Decimal
from typing import Annotated, Self

from pydantic import Field, model_validator

from contracts.catalog.enums import CallKind, Code, Digits, Name, Network, Percent
from contracts.catalog.prices import CallPrice, Strict
from contracts.catalog.spec.timing import When

Seconds = Annotated[Decimal, Field(gt=0, le=1_000_000, decimal_places=1)]


class TimeBand(Strict):
    """A call is in the first band that its start fits."""

    name: Name
    when: tuple[When, ...] = ()
    """Any of them. A band with none takes the rest."""


class CallMatch(Strict):
    kinds: tuple[CallKind, ...] = ()
    """Values of 通話種別. None at all means any."""
    networks: tuple[Network, ...] = ()
    """Values of 着信網. None at all means any."""

    def fits(self, kind: str, network: str) -> bool:
        return (not self.kinds or kind in self.kinds) and (not self.networks or network in self.networks)


class FirstUnit(Strict):
    seconds: Seconds
    price: CallPrice


class CallRate(CallMatch):
    """Of those that fit a call, one that names its network wins, then the longest country prefix, then the first."""

    countries: tuple[Digits, ...] = ()
    """What follows 010."""
    up_to_km: Annotated[Decimal, Field(ge=0)] | None = None
    price: CallPrice
    """Of a unit."""
    by_band: dict[Code, CallPrice] = {}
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
        """Whether it takes every call that a later rate would."""
        is_as_far = self.up_to_km is None or (later.up_to_km is not None and later.up_to_km <= self.up_to_km)
        has_kinds = not self.kinds or bool(later.kinds and set(later.kinds) <= set(self.kinds))
        return is_as_far and has_kinds and (self.networks, self.countries) == (later.networks, later.countries)
