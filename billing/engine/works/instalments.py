"""A month's instalments of a job, and what is left of them when the contract ends."""

import functools
from collections.abc import Container, Iterator
from datetime import date

from billing.engine.charge import Charge, Wording, explanation_facts, truncated
from billing.engine.usage_month import UsageMonth
from billing.engine.works.cap import works_cap
from billing.engine.works.job_price import Debt, priced_job
from common.dates import month_number, month_of
from common.japanese.numbers import yen_text
from contracts.catalog.spec.works import TableRow
from contracts.timeline import WorkJobTimeline

UNCAPPED = "uncapped"
"""The fact that gives what a line would be without the cap on unpaid works."""
_ON_LEAVING = Wording(
    "解約した月に、残りをまとめて請求します。", "What is left is charged in the month in which you leave."
)
_AFTER_LEAVING = Wording(
    "解約した月までに請求していない残りを、まとめて請求します。",
    "What had not been billed when you left is charged now.",
)


def may_charge_in(usage: UsageMonth, job: WorkJobTimeline) -> bool:
    """Tells, without pricing the job, whether this month can bear any of it."""
    number = month_number(job.at, usage.first_day)
    if number < job.instalments:
        return number >= 0
    works = usage.catalog.works
    plans = [works[code].instalment_plan(job.instalments) for code, _quantity in job.rows if code in works]
    return any(plan and number < plan.first_month + plan.count for plan in plans)


def instalment_charges(usage: UsageMonth, job: WorkJobTimeline, debt: Debt) -> Iterator[Charge]:
    """Yields the month's instalment with any discount on it, and in the contract's last month all that is left."""
    last_month = _settling_month(usage, job, debt)
    if usage.first_day <= last_month:
        yield from _charges(usage, job, debt, is_settled=usage.first_day == last_month)


def instalments_left_at_migration(usage: UsageMonth, billed_keys: Container[str]) -> Iterator[Charge]:
    """Charges, in the first month that is billed here, what is left of the jobs of a contract that ended before it.

    The month of the end would take these, but it is the old system's, which billed only the usual instalment. That is
    known only for a job whose instalments have gone on being billed here, so that its key is in `billed_keys`.
    """
    for job in usage.contract.works:
        for debt in priced_job(usage, job).in_instalments if may_charge_in(usage, job) else ():
            if _settling_month(usage, job, debt) < usage.first_day and debt.key in billed_keys:
                yield from (charge for charge in _charges(usage, job, debt, is_settled=True) if charge.amount)


def _settling_month(usage: UsageMonth, job: WorkJobTimeline, debt: Debt) -> date:
    """Returns the month that bears all the instalments left, or the end of time if the contract's end settles none."""
    end = usage.contract.end
    if end is None or debt.plan.outlives_contract:
        return date.max
    return month_of(max(job.at.date(), end))


@functools.lru_cache(4096)
def _amounts(total: int, count: int, table: tuple[TableRow, ...]) -> tuple[int, ...]:
    """Returns each instalment. The odd yen go in the first, so that what is left never exceeds its share."""
    weights = [row.yen for row in table for _ in range(row.times)] or [1] * count
    later = [truncated(total * weight, sum(weights)) for weight in weights[1:]]
    return (total - sum(later), *later)


def _charges(usage: UsageMonth, job: WorkJobTimeline, debt: Debt, *, is_settled: bool) -> Iterator[Charge]:
    amounts = _amounts(debt.total, debt.plan.count, debt.plan.table)
    position = month_number(job.at, usage.first_day) - debt.plan.first_month
    if position >= len(amounts):
        return
    if is_settled and usage.first_day > _settling_month(usage, job, debt):
        yield _remainder(usage, job, debt, amounts, max(position, 0), own_instalment=0)
        return
    has_rest = is_settled and position < len(amounts) - 1
    if has_rest and debt.is_pooled:  # One line holds both the month's instalment and the rest.
        yield _remainder(usage, job, debt, amounts, position, own_instalment=amounts[position])
        return
    if position >= 0:
        instalment = _instalment(usage, job, debt, amounts, position)
        yield instalment
        if debt.plan.discount and usage.first_day <= (usage.contract.end or date.max):
            yield _discount(usage, debt, instalment, position)
    if has_rest:
        yield _remainder(usage, job, debt, amounts, max(position + 1, 0), own_instalment=0)


def _job_text(job: WorkJobTimeline, debt: Debt) -> str:
    at = job.at
    return (
        f"{at.year}/{at.month:02}/{at.day:02} の{'購入' if debt.is_goods else '工事'}({job.number}): {debt.breakdown}。"
    )


def _instalment(usage: UsageMonth, job: WorkJobTimeline, debt: Debt, amounts: tuple[int, ...], position: int) -> Charge:
    count = len(amounts)
    amount = amounts[position]
    total = yen_text(debt.total)
    if debt.plan.table:
        how = f"{total} の{count}回払いの{position + 1}回目 {yen_text(amount)}"
    else:
        how = f"{total} ÷ {count}回 → {yen_text(amount)}(端数は初回)"
    subject = "your purchase" if debt.is_goods else "installation work"
    why = _job_text(job, debt)
    english = f"Instalment {position + 1} of {count} for {subject}, which cost {total}."
    if debt.plan.outlives_contract:
        why += "解約の後も続きます。"
        english += " The instalments go on after the contract ends."
    name = f"{debt.name} 分割({position + 1}/{count}回)"
    return usage.charge(debt.key, name, amount, debt.tax, explanation_facts(how, why, english=english))


def _discount(usage: UsageMonth, debt: Debt, instalment: Charge, position: int) -> Charge:
    facts = explanation_facts(
        f"{instalment.name} {yen_text(-instalment.amount)}",
        "ご契約中は、毎月の分割払いと同じ額を割り引きます。解約すると、残りの額は割り引きません。",
        english="While the contract runs, this cancels each instalment. It does not cover what is left if you leave.",
    )
    name = f"{debt.plan.discount}({position + 1}/{debt.plan.count}回)"
    return usage.charge(f"off{debt.key}", name, -instalment.amount, debt.tax, facts)


def _cap_of(
    usage: UsageMonth, job: WorkJobTimeline, debt: Debt, amounts: tuple[int, ...], first_unpaid: int
) -> tuple[int, Wording] | None:
    """Returns what may be charged for the instalments from a position on, if the cap makes that less than their sum."""
    cap = None if debt.is_goods else works_cap(usage, job, debt.full_price)
    if cap is None:
        return None
    first_after_end = month_number(job.at, _settling_month(usage, job, debt)) - debt.plan.first_month + 1
    billed_since_end = sum(amounts[max(first_after_end, 0) : first_unpaid])  # By the system before this one.
    room = max(cap.yen - billed_since_end, 0)
    return (room, cap.wording) if room < sum(amounts[first_unpaid:]) else None


def _remainder(
    usage: UsageMonth, job: WorkJobTimeline, debt: Debt, amounts: tuple[int, ...], position: int, *, own_instalment: int
) -> Charge:
    """Charges the instalments from a position on. `own_instalment` is the first of them, if it is this month's."""
    unpaid = sum(amounts[position:])
    how = f"{yen_text(debt.total)} − 支払済み {yen_text(debt.total - unpaid)} = {yen_text(unpaid)}"
    is_late = usage.first_day > _settling_month(usage, job, debt)
    why, english = _AFTER_LEAVING if is_late else _ON_LEAVING
    amount = unpaid
    more_facts = {}
    includes_own = debt.is_pooled and not is_late
    capped = _cap_of(usage, job, debt, amounts, position + 1 if includes_own else position)
    if capped:
        room, wording = capped
        amount = own_instalment + room
        how += f" → {yen_text(amount)}"
        why += wording.japanese + (
            f"この月の分 {yen_text(own_instalment)} は、上限の外です。" if own_instalment else ""
        )
        english += f" {wording.english}"
        more_facts[UNCAPPED] = unpaid
    facts = explanation_facts(how, _job_text(job, debt) + why, english=english, **more_facts)
    # After an earlier end, it takes the instalments' own key, and so corrects those that were billed here.
    key = debt.key if debt.is_pooled or is_late else f"rest{debt.key}"
    return usage.charge(key, f"{debt.name} 分割の残額({len(amounts) - position}回分)", amount, debt.tax, facts)
