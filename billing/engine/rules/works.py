"""What a job of works costs, at once or in instalments."""

from collections.abc import Iterator

from billing.engine.charge import Charge, explanation_facts, truncated
from billing.engine.rules.campaigns import works_discounts
from billing.engine.usage_month import UsageMonth
from common.dates import add_months, month_of
from common.errors import Refused
from common.japanese.numbers import yen_text
from contracts.catalog.display import labels
from contracts.catalog.enums import Tax
from contracts.catalog.spec.timing import any_holds
from contracts.catalog.spec.works import WorkFee, WorkSurcharge
from contracts.timeline import WorkJobTimeline

Named = list[tuple[set[str], Charge]]
"""Lines, each with the names that select it."""


def work_charges(usage: UsageMonth) -> Iterator[Charge]:
    for job in usage.contract.works:
        if job.instalments > 1:
            yield from _instalments(usage, job)
        elif job.at.date() in usage:
            yield from job_charges(usage, job)


def job_charges(usage: UsageMonth, job: WorkJobTimeline) -> list[Charge]:
    """`usage` is the job's own month."""
    lines = [line for code, quantity in job.rows for line in _row(usage, job, code, quantity)]
    lines += [line for code, fee in usage.catalog.work_fees.items() for line in _fee(usage, job, code, fee, lines)]
    surcharges = usage.catalog.work_surcharges.items()
    lines += [line for code, each in surcharges for line in _surcharge(usage, job, code, each, lines)]
    return [*(charge for _, charge in lines), *works_discounts(usage, job, lines)]


def _line(
    usage: UsageMonth, job: WorkJobTimeline, code: str, name: str, amount: int, tax: Tax, how: str, why: str
) -> Charge:
    facts = explanation_facts(
        how, f"{job.at:%Y/%m/%d %H:%M} の工事({job.number})。{why}", catalog=usage.catalog.name, code=code
    )
    day = job.at.date()
    return usage.charge(f"work.{job.id}.{code}", name, amount, tax, facts, first_day=day, last_day=day)


def _row(usage: UsageMonth, job: WorkJobTimeline, code: str, quantity: int) -> Named:
    work = usage.catalog.works.get(code)
    if work is None:
        raise Refused(f"契約 {usage.contract.code} の工事 {code} は、{usage.catalog.name}にありません。")
    day = job.at.date()
    plan = usage.plan_on(job.at.date())
    prices = [
        *(
            (timed.price, f"{labels.times_text(timed.when)}の料金です。")
            for timed in work.by_time
            if any_holds(timed.when, job.at)
        ),
        *(
            (price, "プランごとの料金です。")
            for name, price in work.by_plan.items()
            if usage.catalog.selects((name,), plan)
        ),
        (work.price, ""),
    ]
    first = prices[0][0].on(day)
    why = prices[0][1]
    further = work.further.on(day) if work.further and quantity > 1 else first
    amount = first + further * (quantity - 1)
    product = (
        f"{yen_text(first)} × {quantity:,}"
        if further == first
        else f"{yen_text(first)} + {yen_text(further)} × {quantity - 1:,}"
    )
    why += "" if further == first else "2つ目からは単価が変わります。"
    charge = _line(usage, job, code, work.name, amount, work.tax, f"{product} = {yen_text(amount)}", why)
    charge.unit_price = first if further == first else None
    charge.quantity = quantity
    return [({code, *work.groups}, charge)]


def _selected(lines: Named, selectors: tuple[str, ...]) -> list[Charge]:
    return [charge for names, charge in lines if not names.isdisjoint(selectors)]


def _fee(usage: UsageMonth, job: WorkJobTimeline, code: str, fee: WorkFee, lines: Named) -> Named:
    works = _selected(lines, fee.of)
    if not (works and any_holds(fee.when, job.at)):
        return []
    day = job.at.date()
    amount = fee.price.on(day)
    how = yen_text(amount)
    why = f"{labels.times_text(fee.when) or '1回'}の工事につき1回かかります。"
    if fee.step and (steps := ((total := sum(work.amount for work in works)) - 1) // fee.step.every) > 0:
        amount += steps * fee.step.price.on(day)
        how += f" + {yen_text(fee.step.price.on(day))} × {steps} = {yen_text(amount)}"
        why += f"対象の工事費 {yen_text(total)} が {yen_text(fee.step.every)} を超えるごとに加算します。"
    return [({code, *fee.groups}, _line(usage, job, code, fee.name, amount, Tax.STANDARD, how, why))]


def _surcharge(
    usage: UsageMonth, job: WorkJobTimeline, code: str, surcharge: WorkSurcharge, lines: Named
) -> Iterator[tuple[set[str], Charge]]:
    factor = next((factor for factor in surcharge.factors if any_holds(factor.when, job.at)), None)
    works = _selected(lines, surcharge.of)
    exempt = surcharge.exempt
    for part, tax in enumerate(dict.fromkeys(work.tax for work in works)):
        total = sum(work.amount for work in works if work.tax == tax)
        if factor and total > exempt:
            amount = int((total - exempt) * (factor.times - 1))
            base = f"({yen_text(total)} − {yen_text(exempt)})" if exempt else yen_text(total)
            how = f"{base} × {factor.times - 1} = {yen_text(amount)}"
            why = f"{labels.times_text(factor.when)}は {factor.times} 倍です。"
            charge = _line(usage, job, code, surcharge.name, amount, tax, how, why)
            charge.part = part
            yield {code}, charge
        exempt = max(exempt - total, 0)


def _instalments(usage: UsageMonth, job: WorkJobTimeline) -> Iterator[Charge]:
    """The odd yen go in the first, so that what is left never exceeds an even share."""
    first = month_of(job.at.date())
    end = usage.contract.end
    count = job.instalments
    last = min(add_months(first, count - 1), max(first, month_of(end))) if end else add_months(first, count - 1)
    if not first <= usage.first_day <= last:
        return
    paid = (usage.first_day.year - first.year) * 12 + usage.first_day.month - first.month
    charges = job_charges(UsageMonth(usage.tariff, usage.contract, first, usage.cycle), job)
    for tax in dict.fromkeys(charge.tax for charge in charges):
        total = sum(charge.amount for charge in charges if charge.tax == tax)
        each = truncated(total, count)
        left = each * (count - paid) if paid else total
        whole = "、".join(f"{charge.name} {yen_text(charge.amount)}" for charge in charges if charge.tax == tax)
        why = f"{job.at:%Y/%m/%d} の工事({job.number}): {whole}。"
        if usage.first_day == last and paid < count - 1:
            name = f"工事費 分割の残額({count - paid}回分)"
            amount = left
            how = f"{yen_text(total)} − 支払済み {yen_text(total - left)} = {yen_text(left)}"
            why = why + "解約した月に、残りをまとめて請求します。"
        else:
            name = f"工事費 分割({paid + 1}/{count}回)"
            amount = left - each * (count - paid - 1)
            how = f"{yen_text(total)} ÷ {count}回 → {yen_text(amount)}(端数は初回)"
        yield usage.charge(f"instalment.{job.id}.{tax}", name, amount, tax, explanation_facts(how, why))
