"""Plans, and the items that they offer."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, model_validator

from contracts.catalog.enums import (
    Code,
    Count,
    EndRule,
    ItemKind,
    Months,
    Name,
    Positive,
    Role,
    Service,
    StartRule,
    Tax,
    TermBasis,
)
from contracts.catalog.prices import FREE, PositivePrice, Price, Strict
from contracts.catalog.spec.calls import Allowance, CallMatch
from contracts.catalog.spec.markers import Harmless, Label, PlanSelectors, RefersTo
from contracts.catalog.spec.metering import Metering
from contracts.catalog.spec.spans import ALWAYS, MonthNumber, Period, SpanPrice, require_apart

SpanPrices = Annotated[tuple[SpanPrice, ...], AfterValidator(require_apart)]
OnSale = Annotated[Period, Harmless.ANY_CHANGE]


class RenewingTerm(Strict):
    """A term that runs from a plan's or an item's start. Ending the contract, or the item, costs the penalty."""

    months: Months
    renews: bool = True
    free_months_after: Count = 0
    """Ending is free in the month in which a term ends, and in this many after."""
    penalty: Price
    tax: Tax = Tax.NONE
    basis: TermBasis = TermBasis.FROM_DAY
    fixed_at_application: bool = False
    """The penalty is the one that stood on the contract's application date."""
    applied: Period = ALWAYS
    """It binds only the contracts that were applied for in this period."""


class PlanSpec(Strict):
    """A plan that a contract can be on."""

    name: Label
    brand: Annotated[Code | None, RefersTo.BRANDS, Harmless.ANY_CHANGE] = None
    service: Service
    groups: tuple[Code, ...] = ()
    """Names by which other parts select this plan, besides its code and its service."""
    monthly: Price = FREE
    by_month: SpanPrices = ()
    """Other monthly fees in some of the contract's months."""
    fixed_at_application: bool = False
    """A contract keeps the monthly fee that stood on its application date."""
    initial: Price = FREE
    tax: Tax = Tax.STANDARD
    term: RenewingTerm | None = None
    includes: Annotated[tuple[Code, ...], RefersTo.ITEMS] = ()
    """The items that every contract has while it is on this plan."""
    on_sale: OnSale = ALWAYS
    """The days on which it can be ordered. Those who have it keep it."""
    start: StartRule = StartRule.FREE_MONTH
    end: EndRule = EndRule.FULL_MONTH
    calls: Annotated[Code | None, RefersTo.CALL_TABLES] = None
    """A key of `call_tables`."""
    call_allowance: Price | None = None
    """Yen of domestic calls that each month includes. It is neither prorated nor carried over."""
    allowance: Allowance | None = None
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

    @model_validator(mode="after")
    def _has_one_allowance(self) -> Self:
        if self.call_allowance and self.allowance:
            raise ValueError("無料通話は、call_allowance と allowance のどちらか1つにしてください")
        return self

    @property
    def has_accounts(self) -> bool:
        """Whether an order for it issues a network ID and a mailbox."""
        return self.accounts and self.service == Service.FIBRE

    @property
    def is_prorated(self) -> bool:
        """Whether it has any other rule than a free first month and a full last month."""
        return (self.start, self.end) != (StartRule.FREE_MONTH, EndRule.FULL_MONTH)


class ItemPrices(Strict):
    """Prices that replace an item's own on some plans."""

    price: Price | None = None
    initial: Price | None = None
    penalty: Price | None = None


class ReturnFee(Strict):
    """What a rented item costs if it has not come back some months after its end."""

    price: PositivePrice
    """For each unit."""
    after_months: MonthNumber = 2
    """It is charged in this month after the item's last, unless the item is back by that month's end."""
    tax: Tax = Tax.STANDARD
    ended: Period = ALWAYS
    """It applies only to the items that ended in this period."""


class ItemSpec(Strict):
    """An option or a product that can be added to a contract."""

    name: Label
    plans: PlanSelectors = ()
    """Codes, groups or services. An empty list means every plan of the catalog."""
    kind: ItemKind = ItemKind.MONTHLY
    price: Price = FREE
    """A negative price is a discount."""
    by_month: SpanPrices = ()
    """Other monthly prices in some months. They win over `by_plan`."""
    fixed_at_application: bool = False
    """A contract keeps the price that stood on its application date."""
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
    allowance: Allowance | None = None
    """It counts in each month in which the item has a charged day."""
    term: RenewingTerm | None = None
    return_fee: ReturnFee | None = None
    metering: Metering | None = None
    own_product: bool = False
    max_quantity: Annotated[Positive | None, Harmless.ANY_CHANGE] = None
    on_my_page: Annotated[bool, Harmless.ANY_CHANGE] = False
    """Whether customers may order it themselves."""
    on_sale: OnSale = ALWAYS
    """The days on which it can be ordered. Those who have it keep it."""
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
            raise ValueError("料金 price は必須の項目です")
        monthly_only = (self.free_units, self.free_calls, self.term, self.by_month, self.allowance, self.return_fee)
        if self.kind != ItemKind.MONTHLY and any(monthly_only):
            raise ValueError(
                "無料の数量、無料通話、契約期間、月ごとの料金、未返却の料金"
                "(free_units、free_calls、allowance、term、by_month、return_fee)は、月額の品目にだけ使えます"
            )
        return self
