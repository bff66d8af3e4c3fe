"""The 外部課金マスタ: what each of the carriers' items is to us."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from datetime import date
from typing import Any

from django.db import models

from billing.wholesale.models import CarrierItem
from common.japanese.numbers import yen_text
from common.japanese.text import search_key
from contracts.catalog.enums import Tax
from contracts.catalog.spec.offers import ItemSpec, PlanSpec
from contracts.catalog.tariff import Tariff


class Treatment(models.TextChoices):
    UNDECIDED = "undecided", "未決定"
    COST = "cost", "プラン・品目の原価"
    CALLS = "calls", "通話料の原価"
    AT_COST = "at_cost", "実費・上乗せで転嫁"
    FIXED = "fixed", "定額で転嫁"
    ABSORBED = "absorbed", "自社で負担"


PASSED_ON = (Treatment.AT_COST, Treatment.FIXED)


@dataclass(frozen=True)
class ItemRule:
    treatment: str = Treatment.UNDECIDED
    plans: Mapping[str, int | None] = field(default_factory=dict)
    """The plans that it is a cost of, each with any agreed price."""
    items: Mapping[str, int | None] = field(default_factory=dict)
    markup_percent: int = 0
    fixed_price: int | None = None
    own_name: str = ""
    tax: str = Tax.STANDARD

    def as_json(self, since: date) -> dict[str, Any]:
        return {"since": since.isoformat(), **asdict(self)}

    def text(self, tariff: Tariff) -> str:
        if self.treatment in PASSED_ON:
            price = (
                yen_text(self.fixed_price) if self.fixed_price is not None else f"卸料金の {100 + self.markup_percent}%"
            )
            return f"{self.own_name} {price}".strip()
        named = [*_named(self.plans, tariff.plans), *_named(self.items, tariff.items)]
        return "\n".join(name if price is None else f"{name} {yen_text(price)}" for name, price in named)


def _named(prices: Mapping[str, int | None], specs: Mapping[str, PlanSpec | ItemSpec]) -> list[tuple[str, int | None]]:
    return [(specs[code].name if code in specs else code, price) for code, price in prices.items()]


def _agreed(specs: Mapping[str, PlanSpec | ItemSpec], key: str) -> dict[str, int | None]:
    return {
        code: yen for code, spec in specs.items() for name, yen in spec.wholesale.items() if search_key(name) == key
    }


def decided(item: CarrierItem, month: date) -> ItemRule | None:
    for rule in reversed(item.rules):
        if rule["since"] <= month.isoformat():
            return ItemRule(**{name: value for name, value in rule.items() if name != "since"})
    return None


def rule_of(item: CarrierItem, month: date, tariff: Tariff) -> ItemRule:
    """Staff's decision, or else what the catalogs say."""
    rule = decided(item, month)
    if rule:
        return rule
    plans = _agreed(tariff.plans, item.key)
    items = _agreed(tariff.items, item.key)
    return ItemRule(Treatment.COST, plans, items) if plans or items else ItemRule()


def ever_passed_on(items: Iterable[CarrierItem]) -> dict[int, CarrierItem]:
    return {item.pk: item for item in items if any(rule["treatment"] in PASSED_ON for rule in item.rules)}
