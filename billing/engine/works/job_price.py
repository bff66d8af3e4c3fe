"""Prices a job of works, and sorts its lines into those that are paid at once and those paid in instalments."""

import functools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from billing.engine.charge import Charge, explanation_facts
from billing.engine.rules.campaigns import Selectable, works_discounts
from billing.engine.usage_month import UsageMonth
from common.dates import month_of
from common.errors import Refused
from common.japanese.numbers import yen_text
from contracts.catalog.display import labels
from contracts.catalog.enums import Tax
from contracts.catalog.prices import Price
from contracts.catalog.schema import CatalogSpec
from contracts.catalog.spec.timing import any_holds
from contracts.catalog.spec.works import InstalmentPlan, WorkFee, WorkSpec, WorkSurcharge
from contracts.timeline import WorkJobTimeline

_AT_ONCE = " at once"
_POOLED = " pooled"
"""With `_AT_ONCE`, the groups of a job's lines that are not named by a work's code."""


class Debt(NamedTuple):
    """A part of a job, with one kind of tax, that is paid in instalments."""

    key: str
    name: str
    plan: InstalmentPlan
    tax: Tax
    total: int
    full_price: int
    """The total before campaigns."""
    breakdown: str
    is_pooled: bool
    """Whether it is the sum of all the lines that have no instalment plan of their own."""
    is_goods: bool


class PricedJob(NamedTuple):
    """What a job costs."""

    at_once: list[Charge]
    in_instalments: list[Debt]


def priced_job(usage: UsageMonth, job: WorkJobTimeline) -> PricedJob:
    """Prices a job as of its own month: its works, the fees on those, the surcharges on both, then campaigns."""
    usage = usage.in_month(month_of(job.at.date()))
    groups: dict[str, list[Selectable]] = defaultdict(list)
    for line in _job_lines(usage, job):
        groups[_group_of(usage.catalog, job, line.charge.facts["code"])].append(line)
    priced = PricedJob([], [])
    for group, lines in groups.items():
        charges = [*(line.charge for line in lines), *works_discounts(usage, job, lines)]
        if group == _AT_ONCE:
            priced.at_once.extend(charges)
        else:
            priced.in_instalments.extend(_debts(job, group, usage.catalog.works.get(group), charges))
    return priced


def _job_lines(usage: UsageMonth, job: WorkJobTimeline) -> list[Selectable]:
    work_lines = [_work(usage, job, code, quantity) for code, quantity in job.rows]
    fee_lines: list[Selectable] = []
    for code, fee in usage.catalog.work_fees.items():
        fee_lines += _fee(usage, job, code, fee, work_lines)
    surcharge_lines: list[Selectable] = []
    for code, surcharge in usage.catalog.work_surcharges.items():
        surcharge_lines += _surcharge(usage, job, code, surcharge, work_lines + fee_lines)
    return work_lines + fee_lines + surcharge_lines


def _group_of(catalog: CatalogSpec, job: WorkJobTimeline, code: str) -> str:
    """Returns with which of the job's lines a work, a fee or a surcharge is paid."""
    count = job.instalments
    work = catalog.works.get(code)
    spec = work or catalog.work_fees.get(code) or catalog.work_surcharges[code]
    if count == 1 or spec.paid_at_once:
        return _AT_ONCE
    if work and work.instalment_plan(count):
        return code
    # A number of instalments that only some work offers is for that work alone.
    if count not in catalog.instalments and any(catalog.works[row].instalment_plan(count) for row, _ in job.rows):
        return _AT_ONCE
    return code if work and work.goods else _POOLED


def _debts(job: WorkJobTimeline, group: str, work: WorkSpec | None, charges: Sequence[Charge]) -> Iterator[Debt]:
    plan = work.instalment_plan(job.instalments) if work else None
    plan = plan or _even_plan(job.instalments)
    for tax in dict.fromkeys(charge.tax for charge in charges):
        taxed_alike = [charge for charge in charges if charge.tax == tax]
        yield Debt(
            key=f"inst.{job.id}.{group}" if work else f"instalment.{job.id}.{tax}",
            name=(plan.name or work.name) if work else "工事費",
            plan=plan,
            tax=tax,
            total=sum(charge.amount for charge in taxed_alike),
            full_price=sum(charge.amount for charge in taxed_alike if charge.amount > 0),
            breakdown="、".join(f"{charge.name} {yen_text(charge.amount)}" for charge in taxed_alike),
            is_pooled=work is None,
            is_goods=bool(work and work.goods),
        )


@functools.cache
def _even_plan(count: int) -> InstalmentPlan:
    return InstalmentPlan(count=count)


def _charge(
    usage: UsageMonth, job: WorkJobTimeline, code: str, name: str, amount: int, tax: Tax, how: str, why: str
) -> Charge:
    work = usage.catalog.works.get(code)
    if work and work.goods:
        facts = explanation_facts(how, f"{job.at:%Y/%m/%d} の購入({job.number})。{why}", english="Your purchase.")
    else:
        facts = explanation_facts(how, f"{job.at:%Y/%m/%d %H:%M} の工事({job.number})。{why}")
    facts |= {"catalog": usage.catalog.name, "code": code}
    day = job.at.date()
    return usage.charge(f"work.{job.id}.{code}", name, amount, tax, facts, first_day=day, last_day=day)


def _price_of(usage: UsageMonth, job: WorkJobTimeline, work: WorkSpec) -> tuple[Price, str]:
    """Returns the price of a work's first unit, with the reason. A price by time wins over a price by plan."""
    for timed in work.by_time:
        if any_holds(timed.when, job.at):
            return timed.price, f"{labels.times_text(timed.when)}の料金です。"
    plan = usage.plan_on(job.at.date())
    for selector, price in work.by_plan.items():
        if usage.catalog.selects((selector,), plan):
            return price, "プランごとの料金です。"
    return work.price, ""


def _work(usage: UsageMonth, job: WorkJobTimeline, code: str, quantity: int) -> Selectable:
    work = usage.catalog.works.get(code)
    if work is None:
        raise Refused(f"契約 {usage.contract.code} の工事 {code} は、{usage.catalog.name}にありません。")
    day = job.at.date()
    price, why = _price_of(usage, job, work)
    first_price = price.on(day)
    further_price = work.further.on(day) if work.further and quantity > 1 else first_price
    amount = first_price + further_price * (quantity - 1)
    if further_price == first_price:
        unit_price = first_price
        how = f"{yen_text(first_price)} × {quantity:,}"
    else:
        unit_price = None
        how = f"{yen_text(first_price)} + {yen_text(further_price)} × {quantity - 1:,}"
        why += "2つ目からは単価が変わります。"
    charge = _charge(usage, job, code, work.name, amount, work.tax, f"{how} = {yen_text(amount)}", why)
    charge.unit_price = unit_price
    charge.quantity = quantity
    return Selectable({code, *work.groups}, charge)


def _selected(lines: Sequence[Selectable], selectors: tuple[str, ...]) -> list[Charge]:
    return [line.charge for line in lines if not line.selectors.isdisjoint(selectors)]


def _fee(
    usage: UsageMonth, job: WorkJobTimeline, code: str, fee: WorkFee, lines: Sequence[Selectable]
) -> Iterator[Selectable]:
    covered = _selected(lines, fee.of)
    if not (covered and any_holds(fee.when, job.at) and job.at.date() in fee.during):
        return
    day = job.at.date()
    amount = fee.price.on(day)
    how = yen_text(amount)
    why = f"{labels.times_text(fee.when) or '1回'}の工事につき1回かかります。"
    if fee.step:
        total = sum(charge.amount for charge in covered)
        steps = (total - 1) // fee.step.every  # A total of exactly `every` adds no step.
        if steps > 0:
            step_price = fee.step.price.on(day)
            amount += steps * step_price
            how += f" + {yen_text(step_price)} × {steps} = {yen_text(amount)}"
            why += f"対象の工事費 {yen_text(total)} が {yen_text(fee.step.every)} を超えるごとに加算します。"
    yield Selectable({code, *fee.groups}, _charge(usage, job, code, fee.name, amount, Tax.STANDARD, how, why))


def _surcharge(
    usage: UsageMonth, job: WorkJobTimeline, code: str, surcharge: WorkSurcharge, lines: Sequence[Selectable]
) -> Iterator[Selectable]:
    """Yields one line for each kind of tax. The exempt amount is used up once, across them."""
    factor = next((factor for factor in surcharge.factors if any_holds(factor.when, job.at)), None)
    if factor is None:
        return
    covered = _selected(lines, surcharge.of)
    exempt = surcharge.exempt
    for part, tax in enumerate(dict.fromkeys(charge.tax for charge in covered)):
        total = sum(charge.amount for charge in covered if charge.tax == tax)
        if total > exempt:
            amount = int((total - exempt) * (factor.times - 1))
            base = f"({yen_text(total)} − {yen_text(exempt)})" if exempt else yen_text(total)
            how = f"{base} × {factor.times - 1} = {yen_text(amount)}"
            why = f"{labels.times_text(factor.when)}は {factor.times} 倍です。"
            charge = _charge(usage, job, code, surcharge.name, amount, tax, how, why)
            charge.part = part
            yield Selectable({code}, charge)
        exempt = max(exempt - total, 0)
