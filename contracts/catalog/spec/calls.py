from decimal import Decimal
from typing import Annotated, Self

from pydantic import Field, model_validator

from contracts.catalog.prices import CallPrice, Strict
from contracts.catalog.spec.timing import When
from contracts.catalog.vocabulary import CallKind, Code, Digits, Name, Network, Percent, Positive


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
    seconds: Positive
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
    seconds: Positive | None = None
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
