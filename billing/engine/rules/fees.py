"""Monthly, initial, one-off and annual fees, of a plan and of items."""

from collections.abc import Callable, Iterator
from datetime import date
from typing import Any, NamedTuple

from billing.engine.charge import Charge, truncated
from billing.engine.periods import anniversary_in, charged_days, stretches
from billing.engine.usage_month import UsageMonth
from common.errors import Refused
from contracts.catalog.enums import EndRule, ItemKind, StartRule, Tax
from contracts.catalog.prices import Price
from contracts.catalog.tariff import Offer
from contracts.timeline import EndReason, ItemTimeline, Terms


class _Rate(NamedTuple):
    """What a plan or item costs on some day."""

    name: str
    code: str
    price: Price
    terms: Terms
    free_units: int = 0

    def unit_price(self, day: date) -> int:
        return self.price.on(day) if self.terms.special_price is None else self.terms.special_price

    def facts(self, day: date) -> dict[str, Any]:
        facts: dict[str, Any] = {"code": self.code}
        if self.terms.special_price is not None:
            facts["list_price"] = self.price.on(day)
        if self.free_units:
            facts["free_units"] = [self.terms.quantity, self.free_units]
        return facts


def fees_of(usage: UsageMonth, start: date) -> Iterator[Charge]:
    """The plan's and each item's. Those with nothing happening in the month are computed once for all contracts."""
    contract = usage.contract
    known = usage.tariff.fee_cache
    is_quiet = not contract.plan_changes and start < usage.first_day and usage.last_day < (contract.end or date.max)
    for item in (None, *contract.items):
        fees = _item_fees(usage, item) if item else _plan_fees(usage, start)
        if not is_quiet or (item and not _is_quiet(usage, item)):
            yield from fees
            continue
        alike = (usage.first_day, contract.first_plan, item and (item.code, item.first_terms))
        if alike not in known:
            known[alike] = list(fees)
        for fee in known[alike]:
            yield fee.copy_for(contract.id, f"item.{item.id}" if item else "plan")


def _is_quiet(usage: UsageMonth, item: ItemTimeline) -> bool:
    lasts = (item.start or date.min) < usage.first_day and usage.last_day < (item.end or date.max)
    return lasts and not item.changes and usage.tariff.items[item.code].kind == ItemKind.MONTHLY


def _plan_fees(usage: UsageMonth, start: date) -> Iterator[Charge]:
    contract = usage.contract
    plans = usage.tariff.plans

    def rate_on(day: date) -> _Rate:
        plan = plans[code := usage.plan_on(day)]
        return _Rate(plan.name, code, plan.monthly, Terms())

    if start in usage:
        first = plans[contract.first_plan]
        rate = _Rate(f"{first.name} 初期費用", contract.first_plan, first.initial, Terms())
        yield _once(usage, "plan.initial", "initial", rate, Tax.STANDARD, start)
    yield from _monthly(usage, "plan", Tax.STANDARD, (start, contract.end), _plan_rules(usage, start), rate_on, [])
    fee = usage.catalog.plan_change_fee
    if fee:
        for day, plan in contract.plan_changes:
            if day in usage and start <= day <= (contract.end or day):
                rate = _Rate(f"プラン変更手数料({plans[plan].name})", plan, fee, Terms())
                yield _once(usage, f"plan.change.{day.day}", "plan_change_fee", rate, Tax.STANDARD, day)


def _after_cooling_off(usage: UsageMonth, rule: EndRule, end: date | None) -> EndRule:
    """Only the days that were used may then be charged."""
    is_cut = usage.contract.end_reason == EndReason.COOLING_OFF and end == usage.contract.end
    return EndRule.THROUGH_DAY if is_cut and rule == EndRule.FULL_MONTH else rule


def _plan_rules(usage: UsageMonth, start: date) -> tuple[StartRule, EndRule]:
    plans = usage.tariff.plans
    end = usage.contract.end
    return plans[usage.plan_on(start)].start, _after_cooling_off(usage, plans[usage.plan_on(end or date.max)].end, end)


def plan_days(usage: UsageMonth, start: date) -> tuple[date, date]:
    return charged_days(start, usage.contract.end, *_plan_rules(usage, start))


def _item_rules(usage: UsageMonth, item: ItemTimeline, start: date, end: date | None) -> tuple[StartRule, EndRule]:
    spec = usage.tariff.items[item.code]
    contract = usage.contract
    later = spec.start_if_later if start != contract.start else None
    earlier = spec.end_if_earlier if end != contract.end else None
    end_rule = earlier or _offer(usage, item, start, end or date.max).end
    return later or _offer(usage, item, start, start).start, _after_cooling_off(usage, end_rule, end)


def item_days(usage: UsageMonth, item: ItemTimeline) -> tuple[date, date]:
    """The first and last charged day of a monthly item that has any day in service."""
    period = usage.contract.period_of(item)
    assert period
    return charged_days(*period, *_item_rules(usage, item, *period))


def _item_fees(usage: UsageMonth, item: ItemTimeline) -> Iterator[Charge]:
    period = usage.contract.period_of(item)
    if period is None:
        return
    (start, end) = period
    key = f"item.{item.id}"
    if start > usage.last_day or (end and end < usage.first_day):
        return
    spec = usage.tariff.items[item.code]

    def rate_on(day: date) -> _Rate:
        if spec.quoted and item.terms_on(day).special_price is None:
            raise Refused(f"契約 {usage.contract.code} の「{spec.name}」は個別見積です。特価を設定してください。")
        return _Rate(spec.name, item.code, _offer(usage, item, start, day).price, item.terms_on(day), spec.free_units)

    for day, units in _added_units(item, start, end):
        if day in usage:
            rate = _Rate(f"{spec.name} 初期費用", item.code, _offer(usage, item, start, day).initial, Terms(units))
            charge = _once(usage, f"{key}.initial", "initial" if day == start else "added", rate, spec.tax, day)
            charge.part = 0 if day == start else day.day
            yield charge
    if spec.kind == ItemKind.MONTHLY:
        rules = _item_rules(usage, item, start, end)
        changes = [day for day, _ in item.changes if day <= (end or day)]
        yield from _monthly(usage, key, spec.tax, period, rules, rate_on, changes)
    elif spec.kind != ItemKind.METERED:
        due = start if spec.kind == ItemKind.ONE_OFF else anniversary_in(usage.first_day, start)
        if due and due in usage and due <= (end or due):
            yield _once(usage, key, spec.kind, rate_on(due), spec.tax, due)


def _offer(usage: UsageMonth, item: ItemTimeline, start: date, day: date) -> Offer:
    """A month may pay for a plan that came after the item ended, or before it began. The item's own plan stands in."""
    tariff = usage.tariff
    plan = usage.plan_on(day)
    offer = tariff.offer(item.code, plan) or tariff.offer(item.code, usage.contract.plan_on(start))
    if offer:
        return offer
    raise Refused(f"契約 {usage.contract.code} の品目 {item.code} は、プラン {plan} での料金が料金表にありません。")


def _added_units(item: ItemTimeline, start: date, end: date | None) -> Iterator[tuple[date, int]]:
    held = item.terms_on(start).quantity
    yield start, held
    for day, terms in item.changes:
        if start < day <= (end or day):
            if terms.quantity > held:
                yield day, terms.quantity - held
            held = terms.quantity


def _once(usage: UsageMonth, key: str, rule: str, rate: _Rate, tax: Tax, day: date) -> Charge:
    price = rate.unit_price(day)
    quantity = rate.terms.quantity
    facts = {"rule": rule, "catalog": usage.catalog.name, **rate.facts(day)}
    details = {"unit_price": price, "quantity": quantity, "first_day": day, "last_day": day}
    return usage.charge(key, rate.name, price * quantity, tax, facts, **details)


def _monthly(
    usage: UsageMonth,
    key: str,
    tax: Tax,
    period: tuple[date, date | None],
    rules: tuple[StartRule, EndRule],
    rate_on: Callable[[date], _Rate],
    term_changes: list[date],
) -> Iterator[Charge]:
    (start, end) = period
    (first, last) = charged_days(*period, *rules)
    runs: list[tuple[date, date, _Rate]] = []
    outer = stretches(max(first, usage.first_day), min(last, usage.last_day), usage.plan_change_days() + term_changes)
    for since, until in outer:
        rate = rate_on(max(since, start))
        for first, last in stretches(since, until, rate.price.change_days()):
            if runs and _costs(*runs[-1][::2]) == _costs(first, rate):
                runs[-1] = (runs[-1][0], last, runs[-1][2])
            else:
                runs.append((first, last, rate))

    for part, (first, last, rate) in enumerate(runs):
        (price, quantity) = _costs(first, rate)
        days = (last - first).days + 1
        facts = {"rule": "monthly", "catalog": usage.catalog.name, **rate.facts(first)}
        if usage.contract.plan_changes:
            facts |= usage.plan_facts(first)
        if start in usage:
            facts["start"] = [start.isoformat(), rules[0]]
        if end and end in usage:
            facts["end"] = [end.isoformat(), rules[1]]
        amount = truncated(price * quantity * days, usage.last_day.day)
        details = {"unit_price": price, "quantity": quantity, "first_day": first, "last_day": last, "part": part}
        yield usage.charge(key, rate.name, amount, tax, facts, **details)


def _costs(day: date, rate: _Rate) -> tuple[int, int]:
    return rate.unit_price(day), max(rate.terms.quantity - rate.free_units, 0)
