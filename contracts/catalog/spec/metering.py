"""How a month's use of a metered item is priced."""

from decimal import Decimal
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from contracts.catalog.enums import Name
from contracts.catalog.prices import CallPrice, PositivePrice, Strict

Quantity = Annotated[Decimal, Field(gt=0)]


class Tier(Strict):
    """The prices for metered use up to some quantity."""

    up_to: Quantity | None = None
    """The month's quantity, this one included. The last tier has none."""
    price: CallPrice = CallPrice.model_validate(0)
    """For each unit, or for each block."""
    per: Quantity | None = None
    """The units in a block. A block that has begun counts whole."""
    flat: PositivePrice | None = None
    """Charged once if the quantity reaches this tier."""

    @model_validator(mode="after")
    def _has_a_price(self) -> Self:
        if self.flat is None and "price" not in self.model_fields_set:
            raise ValueError("単価(price)か定額(flat)は必須の項目です")
        return self


class Metering(Strict):
    """How a metered item is priced."""

    unit: Name
    tiers: tuple[Tier, ...] = Field(min_length=1)
    whole: bool = False
    """Prices the whole quantity at the tier that it reaches. Otherwise each tier prices its own part."""
    cap: PositivePrice | None = None
    """The most that the tiers charge for a month."""
    source: Literal["readings", "data_use"] = "readings"
    """`data_use` is the contract's mobile data, in MB."""
    shared: bool = False
    """A customer's contracts with the item pool their data, and the one with the lowest 契約ID pays."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        limits = [tier.up_to for tier in self.tiers if tier.up_to]
        if self.tiers[-1].up_to or len(limits) != len(self.tiers) - 1 or limits != sorted(set(limits)):
            raise ValueError("段階は上限の昇順に並べ、最後の段階にだけ上限を付けないでください")
        if self.shared and self.source != "data_use":
            raise ValueError("分け合い(shared)にできるのは、モバイルのデータ通信量(data_use)だけです")
        return self
