"""What it costs to leave a minimum or renewing term early."""

from collections.abc import Iterator, Sequence
from datetime import date

from billing.engine.charge import Charge, explanation_facts, truncated
from billing.engine.corrections.accounts import before_tax
from billing.engine.registry import Stage, contract_rule
from billing.engine.rules.fees import plan_days
from billing.engine.totals import UsageTotals
from billing.engine.usage_month import UsageMonth
from common.dates import DAY, add_months, date_text, month_end, months_between
from common.japanese.numbers import yen_text
from contracts.catalog.contract_prices import item_price_on, plan_price_on
from contracts.catalog.enums import ItemKind, PlanChangeRule, Tax, TermBasis
from contracts.terms import free_window, held_terms, minimum_term, term_end
from contracts.timeline import EndReason


@contract_rule(Stage.PENALTIES, english={"term": "Due because the minimum term had not ended."})
def penalties(usage: UsageMonth, earlier: Sequence[Charge], totals: UsageTotals) -> Iterator[Charge]:
    """Charges for terms that were left in this month, up to the cap for consumers. A cooling-off costs nothing."""
    if usage.contract.end_reason == EndReason.COOLING_OFF or not _may_leave_a_term(usage):
        return
    capped = list(_renewing_term_penalties(usage))
    term = minimum_term(usage.tariff, usage.contract) if usage.catalog.minimum_terms else None
    if term:
        rest = _minimum_term_penalties(usage, term_end(usage.contract_start, term.months))
        if term.months == 1:
            # A term of one month is itself one month's fee, whatever the lengths of the two months that it spans.
            yield from rest
        else:
            capped += rest
    if capped:
        yield from _cap_for_consumers(usage, capped)


def _may_leave_a_term(usage: UsageMonth) -> bool:
    contract = usage.contract
    return bool(contract.end or contract.plan_changes) or any(item.end for item in contract.items)


def _renewing_term_penalties(usage: UsageMonth) -> Iterator[Charge]:
    for term in held_terms(usage.tariff, usage.contract, usage.last_day):
        end = term.end
        if end is None or end not in usage:
            continue
        free_from, _free_until = free_window(term.spec, term.start, end)
        if end >= free_from:
            continue
        months = term.spec.months
        since = add_months(term.start, 1) if term.spec.basis == TermBasis.CALENDAR else term.start
        why = (
            f"{date_text(since)}からの{months}か月ごとの期間の途中({date_text(end)})で終了しました。"
            f"次に無料で終了できるのは{date_text(free_from)}からでした。"
        )
        english = f"It ended on {end}, within a term of {months} months. Leaving would have been free from {free_from}."
        facts = explanation_facts(
            yen_text(term.penalty), why, english=english, catalog=usage.catalog.name, code=term.code
        )
        name = f"{term.name} 違約金"
        yield usage.charge(f"{term.key}.penalty", name, term.penalty, term.spec.tax, facts, first_day=end, last_day=end)


def _minimum_term_penalties(usage: UsageMonth, term_last_day: date) -> Iterator[Charge]:
    """Charges the rest of the term: the difference after a move to a cheaper plan, and the fee after an ending."""
    contract = usage.contract
    plans = usage.tariff.plans
    for day, new_plan in contract.plan_changes:
        if day in usage and usage.contract_start <= day <= min(term_last_day, contract.end or term_last_day):
            old_plan = contract.plan_on(day - DAY)
            saving = plan_price_on(plans[old_plan], contract, day) - plan_price_on(plans[new_plan], contract, day)
            since = add_months(day, 1) if usage.catalog.plan_change == PlanChangeRule.NEXT_MONTH else day
            if saving > 0:
                name = "最低利用期間内のプラン変更の差額"
                yield from _rest_of_term(usage, f"term.cheaper.{day.day}", name, saving, since, term_last_day, day)
    end = contract.end
    if end and end in usage and end <= term_last_day:
        price = plan_price_on(plans[contract.plan_on(end)], contract, end)
        first_charged, last_charged = plan_days(usage)
        # It starts after the days that the monthly fee paid for. Free days before the ending stay free.
        since = max(last_charged + DAY, min(first_charged, end + DAY))
        yield from _rest_of_term(usage, "term.rest", "最低利用期間の残りの料金", price, since, term_last_day, end)


def _rest_of_term(
    usage: UsageMonth, key: str, name: str, price: int, since: date, until: date, cause_day: date
) -> Iterator[Charge]:
    """Prorates a monthly price over the days from `since` to `until`, in one line for each month."""
    if since > until:
        return
    why = f"最低利用期間は{date_text(until)}までです。その残りの日数分がかかります。"
    tax = usage.tariff.plans[usage.contract.plan_on(cause_day)].tax
    for part, month in enumerate(months_between(since, until)):
        first = max(since, month)
        last = min(until, month_end(month))
        days = (last - first).days + 1
        days_in_month = month_end(month).day
        amount = truncated(price * days, days_in_month)
        how = f"{yen_text(price)} × {days}日 ÷ {days_in_month}日 = {yen_text(amount)}"
        facts = explanation_facts(how, why, day=cause_day.isoformat())
        yield usage.charge(key, name, amount, tax, facts, first_day=first, last_day=last, part=part)


def _cap_for_consumers(usage: UsageMonth, charges: list[Charge]) -> Iterator[Charge]:
    """Limits what a 個人 pays for all of these penalties together to one month's fee."""
    contract = usage.contract
    cap_is_in_force = contract.application_date >= usage.catalog.penalty_cap_from
    room = None
    for charge in charges:
        day = _cause_day(usage, charge)
        if cap_is_in_force and contract.owner_on(day) in contract.consumers:
            cap = _one_months_fee(usage, day, with_tax=charge.tax == Tax.INCLUDED)
            if room is None:
                room = cap
            if charge.amount > room:
                charge.facts["how"] += f" → {yen_text(room)}"
                charge.facts["why"] += f"個人のお客さまは、月額料金1か月分({yen_text(cap)})が上限です。"
                if "english" in charge.facts:
                    charge.facts["english"] += (
                        f" For a private customer it is at most one month's fee, {yen_text(cap)}."
                    )
                charge.amount = room
            room -= charge.amount
        yield charge


def _cause_day(usage: UsageMonth, penalty: Charge) -> date:
    """Returns the day of the ending or the plan change that a penalty is for."""
    if "day" in penalty.facts:
        return date.fromisoformat(penalty.facts["day"])
    return penalty.first_day or usage.last_day


def _one_months_fee(usage: UsageMonth, day: date, *, with_tax: bool) -> int:
    """Returns the plan's monthly fee on a day, less the monthly items with a negative price."""
    contract = usage.contract
    plan = contract.plan_on(day)
    spec = usage.tariff.plans[plan]
    percent = usage.tariff.tax_percent(Tax.STANDARD, usage.first_day)
    fee = before_tax(plan_price_on(spec, contract, day), spec.tax, percent)
    for item in usage.items:
        offer = usage.tariff.offer(item.code, plan)
        period = contract.period_of(item)
        is_held = period is not None and period[0] <= day <= (period[1] or day)
        if offer and offer.item.kind == ItemKind.MONTHLY and is_held:
            terms = item.terms_on(day)
            unit_price = (
                item_price_on(offer, contract, item, day) if terms.special_price is None else terms.special_price
            )
            fee += before_tax(min(unit_price, 0) * terms.quantity, offer.item.tax, percent)
    return max(int(fee * (100 + percent) / 100 if with_tax else fee), 0)
