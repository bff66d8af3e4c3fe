"""The catalog file's format. It holds no Django, as the billing engine reads it."""

from collections.abc import Iterator
from datetime import date
from enum import StrEnum
from typing import Annotated, Literal

from pydantic import Field, StringConstraints

from contracts.catalog.prices import FREE, CallPrice, Price, Strict

Code = Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]*$", max_length=60)]
Name = Annotated[str, StringConstraints(strip_whitespace=True, pattern=r"^[^\x00-\x1f]+$", max_length=200)]
Digits = Annotated[str, StringConstraints(pattern=r"^[0-9]{1,8}$")]


class Service(StrEnum):
    FIBRE = "fibre"
    MOBILE = "mobile"
    VOICE = "voice"
    OWN = "own"


class StartRule(StrEnum):
    FREE_MONTH = "free_month"
    FROM_DAY = "from_day"
    FROM_NEXT_DAY = "from_next_day"


class EndRule(StrEnum):
    FULL_MONTH = "full_month"
    THROUGH_DAY = "through_day"
    UNTIL_DAY_BEFORE = "until_day_before"


class PlanChangeRule(StrEnum):
    BILLING_MONTH_END = "billing_month_end"
    NEXT_MONTH = "next_month"
    SPLIT_BY_DAY = "split_by_day"


class ItemKind(StrEnum):
    MONTHLY = "monthly"
    ANNUAL = "annual"
    ONE_OFF = "one_off"


class Role(StrEnum):
    """Where an option stands on the order form."""

    PHONE_PLAN = "phone_plan"
    PHONE_ADDON = "phone_addon"
    PHONE_RENTAL = "phone_rental"
    NUMBER_ADDON = "number_addon"
    EXTRA_NUMBER = "extra_number"
    PORTABILITY = "portability"
    TV = "tv"
    REMOTE_SUPPORT = "remote_support"
    REPAIR = "repair"
    EXTRA_MAIL = "extra_mail"


class Tax(StrEnum):
    STANDARD = "standard"
    REDUCED = "reduced"
    INCLUDED = "included"
    NONE = "none"


class CallKind(StrEnum):
    LOCAL = "市内"
    IN_PREFECTURE = "県内"
    LONG_DISTANCE = "県外"
    MOBILE = "携帯"
    PHS = "PHS"
    IP = "IP"
    INTERNATIONAL = "国際"
    FREE = "無料"
    SMS = "SMS"


class CallRate(Strict):
    kinds: tuple[CallKind, ...] = Field(min_length=1)
    countries: tuple[Digits, ...] = ()
    """What follows 010. The longest match wins, and a rate without any takes the rest."""
    price: CallPrice
    seconds: Annotated[int, Field(strict=True, gt=0)] | None = None
    """The length of a unit. Without it the price is for each call or message."""


class PlanSpec(Strict):
    name: Name
    brand: Code | None = None
    service: Service
    groups: tuple[Code, ...] = ()
    """Names by which items select this plan, besides its code and its service."""
    monthly: Price = FREE
    initial: Price = FREE
    start: StartRule = StartRule.FREE_MONTH
    end: EndRule = EndRule.FULL_MONTH
    calls: Code | None = None
    line_levies: tuple[Code, ...] = ()
    fixed_ip: bool = False

    @property
    def is_prorated(self) -> bool:
        return (self.start, self.end) != (StartRule.FREE_MONTH, EndRule.FULL_MONTH)


class ItemPrices(Strict):
    price: Price | None = None
    initial: Price | None = None


class ItemSpec(Strict):
    name: Name
    plans: tuple[Code, ...] = ()
    """Codes, groups or services. None at all means every plan of the catalog."""
    kind: ItemKind = ItemKind.MONTHLY
    price: Price
    initial: Price = FREE
    by_plan: dict[Code, ItemPrices] = {}
    start: StartRule | None = None
    end: EndRule | None = None
    tax: Tax = Tax.STANDARD
    own_product: bool = False
    role: Role | None = None


class CatalogSpec(Strict):
    format: Literal[1]
    code: Code
    name: Name
    plan_change: PlanChangeRule = PlanChangeRule.NEXT_MONTH
    brands: dict[Code, Name] = {}
    channels: tuple[Annotated[Name, StringConstraints(max_length=100)], ...] = ()
    plans: dict[Code, PlanSpec] = {}
    items: dict[Code, ItemSpec] = {}
    """In a catalog with no plans, these are offered on every plan of the tenant."""
    call_tables: dict[Code, tuple[CallRate, ...]] = {}

    def selectors(self, plan: str) -> set[str]:
        return {plan, self.plans[plan].service, *self.plans[plan].groups}

    def loose_ends(self) -> Iterator[tuple[tuple[str, ...], str]]:
        """Names that refer to nothing, each with its place in the document."""
        for code, plan in self.plans.items():
            if plan.brand and plan.brand not in self.brands:
                yield ("plans", code, "brand"), f"ブランド {plan.brand} が brands にありません"
            if plan.calls and plan.calls not in self.call_tables:
                yield ("plans", code, "calls"), f"通話料金表 {plan.calls} が call_tables にありません"
        known = {selector for plan in self.plans for selector in self.selectors(plan)}
        for code, item in self.items.items():
            for key, selectors in (("plans", item.plans), ("by_plan", item.by_plan)):
                for selector in sorted(set(selectors) - known):
                    yield ("items", code, key), f"{selector} に当たるプランがありません"


class TaxRates(Strict):
    since: date = Field(alias="from")
    standard: Annotated[int, Field(strict=True, ge=0, le=100)]
    reduced: Annotated[int, Field(strict=True, ge=0, le=100)]


class LevySpec(Strict):
    name: Name
    per: Literal["number", "line"]
    """A levy on lines falls on the plans that name it."""
    exempt_prefixes: tuple[Digits, ...] = ()
    price: Price
    known_through: date


class NationalSpec(Strict):
    """What the law sets, for every catalog."""

    format: Literal[1]
    tax_rates: tuple[TaxRates, ...]
    levies: dict[Code, LevySpec]
