"""The rules of the item master (外部課金マスタ), which say how we treat each item on the carriers' bills."""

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
    """What we do with a carrier item: count it as a cost, pass it on to the customer, or absorb it."""

    UNDECIDED = "undecided", "未決定"
    COST = "cost", "プラン・品目の原価"
    CALLS = "calls", "通話料の原価"
    AT_COST = "at_cost", "実費・上乗せで転嫁"
    FIXED = "fixed", "定額で転嫁"
    ABSORBED = "absorbed", "自社で負担"


PASSED_ON = (Treatment.AT_COST, Treatment.FIXED)


@dataclass(frozen=True)
class ItemRule:
    """A carrier item's treatment, with the agreed prices or the terms on which it is passed on."""

    treatment: str = Treatment.UNDECIDED
    plans: Mapping[str, int | None] = field(default_factory=dict)
    """The codes of the plans that it is a cost of, each with any agreed price. `items` is the same for items."""
    items: Mapping[str, int | None] = field(default_factory=dict)
    markup_percent: int = 0
    fixed_price: int | None = None
    own_name: str = ""
    tax: str = Tax.STANDARD

    def as_json(self, since: date) -> dict[str, Any]:
        """Returns the rule as an entry of `CarrierItem.rules` that applies from a usage month on."""
        return {"since": since.isoformat(), **asdict(self)}

    def text(self, tariff: Tariff) -> str:
        """Returns the rule's terms in words, for the list and the audit log."""
        if self.treatment in PASSED_ON:
            if self.fixed_price is not None:
                terms = yen_text(self.fixed_price)
            else:
                terms = f"卸料金の {100 + self.markup_percent}%"
            return f"{self.own_name} {terms}".strip()
        targets = [*_names_and_prices(self.plans, tariff.plans), *_names_and_prices(self.items, tariff.items)]
        return "\n".join(name if price is None else f"{name} {yen_text(price)}" for name, price in targets)


def _names_and_prices(
    prices: Mapping[str, int | None], specs: Mapping[str, PlanSpec | ItemSpec]
) -> list[tuple[str, int | None]]:
    return [(specs[code].name if code in specs else code, price) for code, price in prices.items()]


def _agreed_prices(specs: Mapping[str, PlanSpec | ItemSpec], item_key: str) -> dict[str, int | None]:
    """Returns the wholesale prices that the catalogs give for a carrier item, by plan or item code."""
    prices: dict[str, int | None] = {}
    for code, spec in specs.items():
        for name, yen in spec.wholesale.items():
            if search_key(name) == item_key:
                prices[code] = yen
    return prices


def staff_rule_of(item: CarrierItem, month: date) -> ItemRule | None:
    """Returns the rule that staff set for the item in a usage month, if any."""
    for rule in reversed(item.rules):
        if rule["since"] <= month.isoformat():
            return ItemRule(**{name: value for name, value in rule.items() if name != "since"})
    return None


def rule_of(item: CarrierItem, month: date, tariff: Tariff) -> ItemRule:
    """Returns the item's rule in a usage month: staff's decision, or else what the catalogs say."""
    rule = staff_rule_of(item, month)
    if rule:
        return rule
    plans = _agreed_prices(tariff.plans, item.key)
    items = _agreed_prices(tariff.items, item.key)
    return ItemRule(Treatment.COST, plans, items) if plans or items else ItemRule()


def ever_passed_on(items: Iterable[CarrierItem]) -> dict[int, CarrierItem]:
    """Returns, by ID, the items that are passed on to customers in any month."""
    return {item.pk: item for item in items if any(rule["treatment"] in PASSED_ON for rule in item.rules)}
