"""The monthly, initial, one-off and annual fees of a plan and of its items."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date

from billing.engine.charge import Charge, LineRule
from billing.engine.fee_cache import cached_fees
from billing.engine.periods import anniversary_in, charged_days, split_period
from billing.engine.rates import Rate, RatedDays, item_rate, monthly_charges, plan_rate
from billing.engine.registry import Stage, contract_rule
from billing.engine.totals import UsageTotals
from billing.engine.usage_month import UsageMonth
from common.errors import Refused
from contracts.catalog.contract_prices import choose_price
from contracts.catalog.enums import EndRule, ItemKind, StartRule
from contracts.catalog.tariff import Offer
from contracts.timeline import EndReason, ItemTimeline, Terms


@contract_rule(Stage.FEES)
def fees(usage: UsageMonth, earlier: Sequence[Charge], totals: UsageTotals) -> Iterator[Charge]:
    """Charges the plan's fees, then each item's."""
    cached = cached_fees(usage, None, "plan")
    yield from _plan_fees(usage) if cached is None else cached
    for item in usage.items:
        key = f"item.{item.id}"
        cached = cached_fees(usage, item, key)
        yield from _item_fees(usage, item, key) if cached is None else cached


def plan_days(usage: UsageMonth) -> tuple[date, date]:
    """Returns the first and last day on which the contract's plan is charged."""
    start_rule, end_rule = _plan_proration(usage)
    return charged_days(usage.contract_start, usage.contract.end, start_rule, end_rule)


def item_days(usage: UsageMonth, item: ItemTimeline) -> tuple[date, date]:
    """Returns the first and last charged day of a monthly item. The item must have a day in service."""
    period = usage.contract.period_of(item)
    assert period
    start, end = period
    start_rule, end_rule = _item_proration(usage, item, start, end)
    return charged_days(start, end, start_rule, end_rule)


def _plan_fees(usage: UsageMonth) -> Iterator[Charge]:
    contract = usage.contract
    plans = usage.tariff.plans
    start = usage.contract_start
    if start in usage:
        first_plan = plans[contract.first_plan]
        rate = Rate(f"{first_plan.name} 初期費用", contract.first_plan, first_plan.initial, Terms(), first_plan.tax)
        yield _one_time_fee(usage, "plan.initial", LineRule.INITIAL, rate, start)

    def rate_on(day: date) -> Rate:
        code = usage.plan_on(day)
        choice = choose_price(plans[code], plans[code].monthly, contract, None, usage.first_day)
        return plan_rate(usage.tariff, code, choice)

    yield from _monthly_fees(usage, "plan", (start, contract.end), _plan_proration(usage), rate_on, [])

    change_fee = usage.catalog.plan_change_fee
    if change_fee:
        for day, plan in contract.plan_changes:
            if day in usage and start <= day <= (contract.end or day):
                rate = Rate(f"プラン変更手数料({plans[plan].name})", plan, change_fee, Terms())
                yield _one_time_fee(usage, f"plan.change.{day.day}", LineRule.PLAN_CHANGE_FEE, rate, day)


def _item_fees(usage: UsageMonth, item: ItemTimeline, key: str) -> Iterator[Charge]:
    period = usage.contract.period_of(item)
    if period is None:
        return
    start, end = period
    if start > usage.last_day or (end and end < usage.first_day):
        return
    spec = usage.tariff.items[item.code]

    def rate_on(day: date) -> Rate:
        terms = item.terms_on(day)
        if spec.quoted and terms.special_price is None:
            raise Refused(f"契約 {usage.contract.code} の「{spec.name}」は個別見積です。特価を設定してください。")
        offer = _offer_on(usage, item, start, day)
        return item_rate(
            item.code, offer, terms, choose_price(spec, offer.price, usage.contract, item, usage.first_day)
        )

    for day, units in _added_units(item, start, end):
        if day in usage:
            price = _offer_on(usage, item, start, day).initial
            rate = Rate(f"{spec.name} 初期費用", item.code, price, Terms(units), spec.tax)
            if day == start:
                yield _one_time_fee(usage, f"{key}.initial", LineRule.INITIAL, rate, day)
            else:
                yield _one_time_fee(usage, f"{key}.initial", LineRule.ADDED, rate, day, part=day.day)

    if spec.kind == ItemKind.MONTHLY:
        change_days = [day for day, _terms in item.changes if day <= (end or day)]
        yield from _monthly_fees(usage, key, period, _item_proration(usage, item, start, end), rate_on, change_days)
    elif spec.kind == ItemKind.ONE_OFF:
        if start in usage:
            yield _one_time_fee(usage, key, LineRule.ONE_OFF, rate_on(start), start)
    elif spec.kind == ItemKind.ANNUAL:
        due = anniversary_in(usage.first_day, start)
        if due and due <= (end or due):
            yield _one_time_fee(usage, key, LineRule.ANNUAL, rate_on(due), due)


def _plan_proration(usage: UsageMonth) -> tuple[StartRule, EndRule]:
    """Returns the start rule of the first month's plan, and the end rule of the last month's."""
    plans = usage.tariff.plans
    end = usage.contract.end
    start_rule = plans[usage.plan_on(usage.contract_start)].start
    end_rule = plans[usage.plan_on(end or date.max)].end
    return start_rule, _allow_for_cooling_off(usage, end_rule, end)


def _item_proration(usage: UsageMonth, item: ItemTimeline, start: date, end: date | None) -> tuple[StartRule, EndRule]:
    spec = usage.tariff.items[item.code]
    if spec.end_if_earlier and end != usage.contract.end:
        end_rule = spec.end_if_earlier
    else:
        end_rule = _offer_on(usage, item, start, end or date.max).end
    if spec.start_if_later and start != usage.contract.start:
        start_rule = spec.start_if_later
    else:
        start_rule = _offer_on(usage, item, start, start).start
    return start_rule, _allow_for_cooling_off(usage, end_rule, end)


def _allow_for_cooling_off(usage: UsageMonth, rule: EndRule, end: date | None) -> EndRule:
    """Returns the end rule that applies. After a cooling-off, only the days that were used may be charged."""
    ends_by_cooling_off = usage.contract.end_reason == EndReason.COOLING_OFF and end == usage.contract.end
    if ends_by_cooling_off and rule == EndRule.FULL_MONTH:
        return EndRule.THROUGH_DAY
    return rule


def _offer_on(usage: UsageMonth, item: ItemTimeline, start: date, day: date) -> Offer:
    """Returns the item's prices on the plan that prices a day.

    That plan may have come after the item ended, or before it began. If it does not offer the item, the plan on which
    the item started is used.
    """
    plan = usage.plan_on(day)
    offer = usage.tariff.offer(item.code, plan) or usage.tariff.offer(item.code, usage.contract.plan_on(start))
    if offer is None:
        raise Refused(f"契約 {usage.contract.code} の品目 {item.code} は、プラン {plan} での料金が料金表にありません。")
    return offer


def _added_units(item: ItemTimeline, start: date, end: date | None) -> Iterator[tuple[date, int]]:
    """Yields each day on which the quantity rose, the first day included, with the units that were added."""
    held = item.terms_on(start).quantity
    yield start, held
    for day, terms in item.changes:
        if start < day <= (end or day):
            if terms.quantity > held:
                yield day, terms.quantity - held
            held = terms.quantity


def _one_time_fee(usage: UsageMonth, key: str, rule: LineRule, rate: Rate, day: date, *, part: int = 0) -> Charge:
    unit_price = rate.unit_price(day)
    quantity = rate.terms.quantity
    return usage.charge(
        key,
        rate.name,
        unit_price * quantity,
        rate.tax,
        {"rule": rule, "catalog": usage.catalog.name, **rate.facts(day)},
        unit_price=unit_price,
        quantity=quantity,
        first_day=day,
        last_day=day,
        part=part,
    )


def _monthly_fees(
    usage: UsageMonth,
    key: str,
    period: tuple[date, date | None],
    proration: tuple[StartRule, EndRule],
    rate_on: Callable[[date], Rate],
    change_days: list[date],
) -> list[Charge]:
    """Charges the days of a period in service that fall in this month, with facts that say how it was prorated."""
    start, end = period
    start_rule, end_rule = proration
    first_charged, last_charged = charged_days(start, end, start_rule, end_rule)
    spans = split_period(
        max(first_charged, usage.first_day), min(last_charged, usage.last_day), usage.plan_change_days() + change_days
    )
    periods = [RatedDays(first, last, rate_on(max(first, start))) for first, last in spans]
    charges = monthly_charges(usage.tariff, usage.catalog.name, usage.contract.id, key, periods)
    for charge in charges:
        if usage.contract.plan_changes and charge.first_day:
            charge.facts |= usage.plan_facts(charge.first_day)
        if start in usage:
            charge.facts["start"] = [start.isoformat(), start_rule]
        if end and end in usage:
            charge.facts["end"] = [end.isoformat(), end_rule]
    return charges
