"""Checks a contract against its catalog's rules for which plans and items may be combined."""

from collections import Counter
from collections.abc import Iterable
from datetime import date

from contracts.catalog.schema import CatalogSpec
from contracts.catalog.spec.rules import PHONE_NUMBERS, Condition
from contracts.catalog.tariff import Tariff
from contracts.timeline import Timeline

NEEDS_LINE = "needs_line"


def broken_rules(tariff: Tariff, contract: Timeline, day: date) -> dict[str, str]:
    """Returns a message for each rule that the contract breaks at the end of a day, by the rule's code."""
    catalog = tariff.plan_catalog[contract.first_plan]
    plan = contract.plan_on(day)
    broken = {}
    if tariff.plans[plan].needs_line and not contract.line:
        broken[NEEDS_LINE] = f"{tariff.plans[plan].name}には、同じお客さまの光回線の契約が必要です。"
    broken |= {f"max_quantity of {code}": message for code, message in quantity_errors(tariff, contract, day).items()}
    if not catalog.rules:
        return broken

    counts = _count_all(catalog, contract, plan, day)
    for code, rule in catalog.rules.items():
        applies = catalog.selects(rule.plans, plan) and all(_is_met(condition, counts) for condition in rule.when)
        if not applies:
            continue
        unmet = [condition for condition in rule.require if not _is_met(condition, counts)]
        if unmet:
            figures = _counts_text(catalog, unmet, counts)
            broken[code] = f"ルール「{rule.name}」({code})に合いません。この内容では {figures} です。"
    return broken


def quantity_errors(tariff: Tariff, contract: Timeline, day: date) -> dict[str, str]:
    """Returns a message for each item of which the contract has more than `max_quantity` at the end of a day."""
    quantities = Counter[str]()
    for item in contract.items:
        if (item.start or day) <= day < (item.end or date.max):
            quantities[item.code] += item.terms_on(day).quantity
    errors = {}
    for code, quantity in quantities.items():
        spec = tariff.items[code]
        if spec.max_quantity and quantity > spec.max_quantity:
            errors[code] = f"{spec.name}の数量は、1契約に {spec.max_quantity:,} までです。"
    return errors


def _may_exceed_a_quantity(tariff: Tariff, contract: Timeline) -> bool:
    limited = [item for item in contract.items if tariff.items[item.code].max_quantity]
    is_repeated = len({item.code for item in limited}) < len(limited)
    return is_repeated or any(item.changes or item.first_terms.quantity > 1 for item in limited)


def rules_broken_from(tariff: Tariff, contract: Timeline, today: date) -> list[str]:
    """Returns a message for each rule broken today, or on a later day when the contract's plan or items change."""
    has_rules = tariff.plan_catalog[contract.first_plan].rules or tariff.plans[contract.first_plan].needs_line
    if not (has_rules or _may_exceed_a_quantity(tariff, contract)):
        return []
    first_day = max(today, contract.start or today)
    days = {first_day}
    days.update(day for day, _ in contract.plan_changes)
    for item in contract.items:
        days.update(day for day in (item.start, item.end) if day)
        days.update(day for day, _ in item.changes)

    broken: dict[str, str] = {}
    # Latest first, so that a rule broken on several days keeps the message of the earliest.
    for day in sorted(days, reverse=True):
        if first_day <= day < (contract.end or date.max):
            broken |= broken_rules(tariff, contract, day)
    return list(broken.values())


def _count_all(catalog: CatalogSpec, contract: Timeline, plan: str, day: date) -> Counter[str]:
    """Counts what rules can refer to at the end of a day: phone numbers, items, and the catalog's derived counts."""

    def is_active(start: date | None, end: date | None) -> bool:
        return (start is None or start <= day) and (end is None or end > day)

    counts = Counter({PHONE_NUMBERS: sum(is_active(number.start, number.end) for number in contract.numbers)})
    for item in contract.items:
        if is_active(item.start, item.end):
            counts[item.code] += item.terms_on(day).quantity
    for code, count in catalog.counts.items():
        from_plan = (number for selector, number in count.plans.items() if catalog.selects((selector,), plan))
        counts[code] = next(from_plan, 0)
        counts[code] += sum(weight * counts[item] for item, weight in count.items.items())
        if count.step:
            steps, remainder = divmod(counts[count.step.of], count.step.every)
            if remainder:
                steps += 1  # Part of a step counts as a whole one.
            counts[code] += count.step.add * steps
    return counts


def _is_met(condition: Condition, counts: Counter[str]) -> bool:
    """Returns whether a count is within the condition's limits, each of which is a number or another count's code."""
    low = counts[condition.min] if isinstance(condition.min, str) else condition.min
    high = counts[condition.max] if isinstance(condition.max, str) else condition.max
    count = counts[condition.count]
    return (low or 0) <= count and (high is None or count <= high)


def _counts_text(catalog: CatalogSpec, conditions: Iterable[Condition], counts: Counter[str]) -> str:
    """Lists the name and value of each count that the conditions mention, once each."""
    codes: list[str] = []
    for condition in conditions:
        codes += [part for part in (condition.count, condition.min, condition.max) if isinstance(part, str)]
    figures = []
    for code in dict.fromkeys(codes):
        spec = catalog.counts.get(code) or catalog.items.get(code)
        name = spec.name if spec else "電話番号"
        figures.append(f"{name} {counts[code]:,}")
    return "、".join(figures)
