"""Tax rates and levies, which the law sets for every catalog."""

from datetime import date
from typing import Annotated, Literal

from pydantic import Field

from contracts.catalog.enums import Code, Digits, Name
from contracts.catalog.prices import Price, Strict


class TaxRates(Strict):
    """The percentages of consumption tax from a date."""

    since: date = Field(alias="from")
    standard: Annotated[int, Field(strict=True, ge=0, le=100)]
    reduced: Annotated[int, Field(strict=True, ge=0, le=100)]


class LevySpec(Strict):
    """A monthly levy on each telephone number or line."""

    name: Name
    per: Literal["number", "line"]
    """A levy on lines falls on the plans that name it."""
    exempt_prefixes: tuple[Digits, ...] = ()
    price: Price
    known_through: date


class NationalSpec(Strict):
    """The tax rates and levies that apply to every catalog of a tenant."""

    format: Literal[1]
    tax_rates: tuple[TaxRates, ...]
    levies: dict[Code, LevySpec]
