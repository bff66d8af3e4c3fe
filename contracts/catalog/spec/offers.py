"""Plans, and the items that they offer."""

from decimal import Decimal
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from contracts.catalog.enums import Code, Count, EndRule, ItemKind, Months, Name, Role, Service, StartRule, Tax
from contracts.catalog.prices import FREE, CallPrice, Price, Strict
from contracts.catalog.spec.calls import CallMatch
from contracts.catalog.spec.markers import Harmless, Label, PlanSelectors, RefersTo


class PlanSpec(Strict):
    """A plan that a contract can be on."""

    name: Label
    brand: Annotated[Code | None, RefersTo.BRANDS, Harmless.ANY_CHANGE] = None
    service: Service
    groups: tuple[Code, ...] = ()
    """Names by which other parts select this plan, besides its code and its service."""
    monthly: Price = FREE
    initial: Price = FREE
    start: StartRule = StartRule.FREE_MONTH
    end: EndRule = EndRule.FULL_MONTH
    calls: Annotated[Code | None, RefersTo.CALL_TABLES] = None
    """A key of `call_tables`."""
    call_allowance: Price | None = None
    """Yen of domestic calls that each month includes. It is neither prorated nor carried over."""
    line_levies: tuple[Code, ...] = ()
    accounts: bool = True
    """Whether a fibre order issues a network ID and a mailbox."""
    fixed_ip: bool = False
    """Whether that network ID has an address from the tenant's pool."""
    needs_line: bool = False
    """It runs on a fibre contract of the same customer, and ends and changes hands with that."""
    area: Annotated[Literal["east", "west"] | None, Harmless.ANY_CHANGE] = None
    """The only NTT area in which it can be ordered."""
    wholesale: Annotated[dict[Name, Count], Harmless.ANY_CHANGE] = {}
    """The carriers' items that are its cost, each with the agreed monthly price."""

    @property
    def has_accounts(self) -> bool:
        """Whether an order for it issues a network ID and a mailbox."""
        return self.accounts and self.service == Service.FIBRE

    @property
    def is_prorated(self) -> bool:
        """Whether it has any other rule than a free first month and a full last month."""
        return (self.start, self.end) != (StartRule.FREE_MONTH, EndRule.FULL_MONTH)


class RenewingTerm(Strict):
    """A term that runs from the item's start. Ending the item, alone or with its contract, costs the penalty."""

    months: Months
    renews: bool = True
    free_months_after: Count = 0
    """Ending is free in the month in which a term ends, and in this many after."""
    penalty: Price
    tax: Tax = Tax.NONE


class Tier(Strict):
    """A unit price for metered use up to some quantity."""

    up_to: Annotated[Decimal, Field(gt=0)] | None = None
    """The month's quantity, this one included. The last tier has none."""
    price: CallPrice


class Metering(Strict):
    """How a metered item is priced."""

    unit: Name
    tiers: tuple[Tier, ...] = Field(min_length=1)
    whole: bool = False
    """Prices the whole quantity at the tier that it reaches. Otherwise each tier prices its own part."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        limits = [tier.up_to for tier in self.tiers if tier.up_to]
        if self.tiers[-1].up_to or len(limits) != len(self.tiers) - 1 or limits != sorted(set(limits)):
            raise ValueError("段階は上限の昇順に並べ、最後の段階にだけ上限を付けないでください")
        return self


class ItemPrices(Strict):
    """Prices that replace an item's own on some plans."""

    price: Price | None = None
    initial: Price | None = None
    penalty: Price | None = None


class ItemSpec(Strict):
    """An option or a product that can be added to a contract."""

    name: Label
    plans: PlanSelectors = ()
    """Codes, groups or services. An empty list means every plan of the catalog."""
    kind: ItemKind = ItemKind.MONTHLY
    price: Price = FREE
    """A negative price is a discount."""
    initial: Price = FREE
    by_plan: Annotated[dict[Code, ItemPrices], RefersTo.PLANS] = {}
    """Other prices on some plans. The first entry that selects the plan wins."""
    quoted: bool = False
    """It has no list price, so each contract needs a 特価."""
    free_units: Count = 0
    """The number of units of a monthly item that cost nothing."""
    start: StartRule | None = None
    end: EndRule | None = None
    start_if_later: StartRule | None = None
    """Its rule when it starts after its contract."""
    end_if_earlier: EndRule | None = None
    """Its rule when it ends before its contract."""
    tax: Tax = Tax.STANDARD
    free_calls: CallMatch | None = None
    """The calls that are free on the item's charged days."""
    term: RenewingTerm | None = None
    metering: Metering | None = None
    own_product: bool = False
    role: Annotated[Role | None, Harmless.ANY_CHANGE] = None
    choice: Annotated[Name | None, Harmless.ANY_CHANGE] = None
    """Items with the same one are alternatives on the order form, under that label."""
    area: Annotated[Literal["east", "west"] | None, Harmless.ANY_CHANGE] = None
    wholesale: Annotated[dict[Name, Count], Harmless.ANY_CHANGE] = {}

    @model_validator(mode="after")
    def _has_a_price(self) -> Self:
        if (self.kind == ItemKind.METERED) != bool(self.metering):
            raise ValueError("kind: metered と metering は、両方そろえて書いてください")
        if not (self.metering or self.quoted or "price" in self.model_fields_set):
            raise ValueError("price は必須の項目です")
        if self.kind != ItemKind.MONTHLY and (self.free_units or self.free_calls or self.term):
            raise ValueError("free_units、free_calls、term は月額の品目にだけ使えます")
        return self
