"""What contracts have used in a month, added up before the engine prices it."""

from collections.abc import Mapping, Sequence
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
