"""What contracts have used in a month, added up before the engine prices it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from contracts.catalog.enums import Tax


class CallTotal(NamedTuple):
    """A month's domestic or international calls, with the exact sum of their prices."""

    international: bool
    calls: int
    price: Decimal


class PricedCall(NamedTuple):
    """One call, for an allowance in minutes."""

    kind: str
    seconds: int
    free_seconds: int
    """How much of its beginning an item makes free."""
    price: Decimal
    price_of: Callable[[int], Decimal]
    """Returns what the same call would cost if it lasted so many seconds."""


class MeterTotal(NamedTuple):
    """A month's readings for one metered item."""

    item_id: int
    readings: int
    quantity: Decimal
    yen: Decimal
    """The sum of the readings that came with their own amount."""


class PassThroughTotal(NamedTuple):
    """What a carrier billed in a month for one item that is passed on to the customer."""

    item_id: int
    name: str
    tax: Tax
    cost: int
    rows: int
    """The number of the carrier's rows that charge, less those that refund."""
    markup_percent: int
    fixed_price: int | None


@dataclass
class UsageTotals:
    """The totals of many contracts, keyed by contract ID and usage month."""

    calls: Mapping[tuple[int, date], Sequence[CallTotal]] = field(default_factory=dict)
    meters: Mapping[tuple[int, date], Sequence[MeterTotal]] = field(default_factory=dict)
    passed_on: Mapping[tuple[int, date], Sequence[PassThroughTotal]] = field(default_factory=dict)
    data_use: Mapping[tuple[int, date], Decimal] = field(default_factory=dict)
    """Mobile data, in MB."""
    calls_by_kind: Mapping[tuple[int, date], Mapping[str, Decimal]] = field(default_factory=dict)
    """The price of domestic calls, for the contracts with an allowance. A carry-over adds earlier months."""
    calls_in_order: Mapping[tuple[int, date], Sequence[PricedCall]] = field(default_factory=dict)
    """The same calls one by one, for the contracts with an allowance in minutes."""
    first_billing_month: date = date(1990, 1, 1)
    """The tenant's. No allowance is carried out of a month that was billed before it."""
