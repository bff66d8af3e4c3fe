"""A catalog's rules for what may be held together."""

from collections import Counter
from datetime import date

from contracts.catalog.schema import CatalogSpec
from contracts.catalog.spec.rules import PHONE_NUMBERS, Condition
from contracts.catalog.tariff import Tariff
from contracts.timeline import Timeline

NEEDS_LINE = "needs_line"


def _counts(catalog: CatalogSpec, contract: Timeline, plan: str, day: date) -> Counter[str]:
    def lasts(start: date | None, end: date | None) -> bool:
        return (start or day) <= day and (end is None or end > day)

    counts = Counter({PHONE_NUMBERS: sum(lasts(held.start, held.end) for held in contract.numbers)})
    for item in contract.items:
        if lasts(item.start, item.end):
            counts[item.code] += item.terms_on(day).quantity
    for code, count in catalog.counts.items():
        counts[code] = next(
            (number for selector, number in count.plans.items() if catalog.selects((selector,), plan)), 0
        )
        counts[code] += sum(weight * counts[item] for item, weight in count.items.items())
        if count.step:
            counts[code] += count.step.add * -(-counts[count.step.of] // count.step.every)
    return counts


def _holds(condition: Condition, counts: Counter[str]) -> bool:
    low, high = (counts[limit] if isinstance(limit, str) else limit for limit in (condition.min, condition.max))
    return (low or 0) <= counts[condition.count] and (high is None or counts[condition.count] <= high)


def _figure(catalog: CatalogSpec, code: str, counts: Counter[str]) -> str:
    named = catalog.counts.get(code) or catalog.items.get(code)
    return f"{named.name if named else '電話番号'} {counts[code]:,}"


def broken_rules(tariff: Tariff, contract: Timeline, day: date) -> dict[str, str]:
    """A message for each, by its code, as the contract stands at the end of that day."""
    catalog = tariff.plan_catalog[contract.first_plan]
    plan = contract.plan_on(day)
    broken = {}
    if tariff.plans[plan].needs_line and not contract.line:
        broken[NEEDS_LINE] = f"{tariff.plans[plan].name}には、同じお客さまの光回線の契約が必要です。"
    counts = _counts(catalog, contract, plan, day) if catalog.rules else Counter()
    for code, rule in catalog.rules.items():
        applies = catalog.selects(rule.plans, plan) and all(_holds(condition, counts) for condition in rule.when)
        if applies and (failed := [condition for condition in rule.require if not _holds(condition, counts)]):
            names = (name for each in failed for name in (each.count, each.min, each.max) if isinstance(name, str))
            figures = "、".join(_figure(catalog, name, counts) for name in dict.fromkeys(names))
            broken[code] = f"ルール「{rule.name}」({code})に合いません。この内容では {figures} です。"
    return broken


def rules_broken_from(tariff: Tariff, contract: Timeline, today: date) -> list[str]:
    """Today, and on each later day on which its plan or items change."""
    if not (tariff.plan_catalog[contract.first_plan].rules or tariff.plans[contract.first_plan].needs_line):
        return []
    first = max(today, contract.start or today)
    changes = [day for day, _ in contract.plan_changes]
    changes += [day for item in contract.items for day in (item.start, item.end, *dict(item.changes)) if day]
    days = {day for day in (first, *changes) if first <= day < (contract.end or date.max)}
    broken = {
        code: text for day in sorted(days, reverse=True) for code, text in broken_rules(tariff, contract, day).items()
    }
    return list(broken.values())
