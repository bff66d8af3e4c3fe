"""What leaving a term early costs, and the surcharge on evaded fees."""

from collections.abc import Iterator
from datetime import date

from billing.engine.charge import Charge, explanation_facts, truncated
from billing.engine.rules.fees import plan_days
from billing.engine.usage_month import UsageMonth
from common.dates import DAY, add_months, date_text, month_end, months_between
from common.japanese.numbers import yen_text
from contracts.catalog.enums import ItemKind, PlanChangeRule, Tax
from contracts.terms import free_window, minimum_term, term_end
from contracts.timeline import EndReason


def penalties(usage: UsageMonth, start: date) -> Iterator[Charge]:
    if usage.contract.end_reason == EndReason.COOLING_OFF:
        return
    charges = list(_term_penalties(usage))
    term = minimum_term(usage.tariff, usage.contract)
    if term:
        rest = list(_minimum_term(usage, start, term_end(start, term.months)))
        # A term of one month is itself one month's fee, whatever the lengths of the two months that it spans.
        if term.months == 1:
            yield from rest
        else:
            charges += rest
    yield from _capped(usage, charges)


def _term_penalties(usage: UsageMonth) -> Iterator[Charge]:
    contract = usage.contract
    tariff = usage.tariff
    for item in contract.items:
        spec = tariff.items[item.code]
        if not (spec.term and (period := contract.period_of(item)) and (end := period[1]) and end in usage):
            continue
        first, _ = free_window(spec.term, period[0], end)
        offer = tariff.offer(item.code, contract.plan_on(end))
        if end < first:
            amount = ((offer and offer.penalty) or spec.term.penalty).on(end)
            why = (
                f"{date_text(period[0])}からの{spec.term.months}か月ごとの期間の途中({date_text(end)})で終了しました。"
            )
            facts = explanation_facts(yen_text(amount), f"{why}次に無料で終了できるのは{date_text(first)}からでした。")
            facts |= {"catalog": usage.catalog.name, "code": item.code}
            yield usage.charge(
                f"item.{item.id}.penalty",
                f"{spec.name} 違約金",
                amount,
                spec.term.tax,
                facts,
                first_day=end,
                last_day=end,
            )


def _minimum_term(usage: UsageMonth, start: date, last: date) -> Iterator[Charge]:
    contract = usage.contract
    plans = usage.tariff.plans
    for day, plan in contract.plan_changes:
        if day in usage and start <= day <= min(last, contract.end or last):
            cut = plans[contract.plan_on(day - DAY)].monthly.on(day) - plans[plan].monthly.on(day)
            since = add_months(day, 1) if usage.catalog.plan_change == PlanChangeRule.NEXT_MONTH else day
            if cut > 0:
                yield from _rest_of_term(
                    usage, f"term.cheaper.{day.day}", "最低利用期間内のプラン変更の差額", cut, since, last, day
                )
    end = contract.end
    if end and end in usage and end <= last:
        price = plans[contract.plan_on(end)].monthly.on(end)
        (first, charged) = plan_days(usage, start)
        yield from _rest_of_term(
            usage, "term.rest", "最低利用期間の残りの料金", price, max(charged + DAY, min(first, end + DAY)), last, end
        )


def _rest_of_term(
    usage: UsageMonth, key: str, name: str, price: int, since: date, last: date, day: date
) -> Iterator[Charge]:
    for part, month in enumerate(months_between(since, last) if since <= last else ()):
        first = max(since, month)
        until = min(last, month_end(month))
        whole = month_end(month).day
        amount = truncated(price * (days := (until - first).days + 1), whole)
        how = f"{yen_text(price)} × {days}日 ÷ {whole}日 = {yen_text(amount)}"
        facts = explanation_facts(
            how, f"最低利用期間は{date_text(last)}までです。その残りの日数分がかかります。", day=day.isoformat()
        )
        yield usage.charge(key, name, amount, Tax.STANDARD, facts, first_day=first, last_day=until, part=part)


def _months_fee(usage: UsageMonth, day: date) -> int:
    """The plan's, after its lasting discounts."""
    contract = usage.contract
    plan = usage.contract.plan_on(day)
    fee = usage.tariff.plans[plan].monthly.on(day)
    for item in contract.items:
        offer = usage.tariff.offer(item.code, plan)
        period = contract.period_of(item)
        terms = item.terms_on(day)
        if offer and offer.item.kind == ItemKind.MONTHLY and period and period[0] <= day <= (period[1] or day):
            fee += min(offer.price.on(day) if terms.special_price is None else terms.special_price, 0) * terms.quantity
    return max(fee, 0)


def _capped(usage: UsageMonth, charges: list[Charge]) -> Iterator[Charge]:
    contract = usage.contract
    left = None
    for charge in charges:
        day = date.fromisoformat(charge.facts["day"]) if "day" in charge.facts else charge.first_day or usage.last_day
        is_recent = (contract.applied or contract.start or date.min) >= usage.catalog.penalty_cap_from
        if is_recent and contract.owner_on(day) in contract.consumers:
            left = _months_fee(usage, day) if left is None else left
            if charge.amount > left:
                charge.facts["how"] += f" → {yen_text(left)}"
                charge.facts["why"] += (
                    f"個人のお客さまは、月額料金1か月分({yen_text(_months_fee(usage, day))})が上限です。"
                )
                charge.amount = left
            left -= charge.amount
        yield charge


def evasion_surcharges(usage: UsageMonth) -> Iterator[Charge]:
    for evasion in usage.contract.evasions:
        if evasion.day in usage:
            terms = usage.catalog.evasion_surcharge
            times = terms.times if terms else 0
            amount = evasion.amount * (1 + times)
            evaded = yen_text(evasion.amount)
            facts = explanation_facts(
                f"{evaded} + {evaded} × {times} = {yen_text(amount)}", f"免れた額と、その{times}倍の割増金です。"
            )
            days = {"first_day": evasion.day, "last_day": evasion.day}
            yield usage.charge(f"evasion.{evasion.id}", "免れた料金と割増金", amount, Tax(evasion.tax), facts, **days)
