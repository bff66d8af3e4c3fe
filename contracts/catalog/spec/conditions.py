"""What a contract must meet in a month to get a discount or a campaign."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from contracts.catalog.enums import Code, Count, Name, PayingBy
from contracts.catalog.prices import Strict
from contracts.catalog.spec.markers import RefersTo

CodeList = Annotated[tuple[Code, ...], RefersTo.CAMPAIGN_CODES]


class ContractCount(Strict):
    """Limits on how many of the customer's contracts are in service on the month's last day, this one included."""

    plans: Annotated[tuple[Code, ...], RefersTo.PLANS_OR_SERVICES] = Field(min_length=1)
    """Selects the contracts that count. A service also selects the plans of other catalogs."""
    at_least: Count = 1
    at_most: Count | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.at_most is not None and self.at_most < self.at_least:
            raise ValueError("件数の上限(at_most)は、下限(at_least)以上にしてください")
        return self

    def allows(self, count: int) -> bool:
        """Tells whether a count is within the limits."""
        return self.at_least <= count and (self.at_most is None or count <= self.at_most)


class Conditions(Strict):
    """Conditions that are checked for each usage month. All that are given must hold."""

    contracts: ContractCount | None = None
    in_service_at_month_end: bool = False
    """The contract itself must be in service on the month's last day."""
    payment_methods: tuple[PayingBy, ...] = ()
    """Any of them, on the invoice that bills the month."""
    channels: tuple[Name, ...] = ()
    """Any of these sales channels, by name."""
    codes: CodeList = ()
    """Any of these campaign codes."""


NO_CONDITIONS = Conditions()
