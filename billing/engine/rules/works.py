"""What a job of works costs, paid at once or in instalments."""

from collections.abc import Container, Iterator, Sequence
from datetime import date

from billing.engine.charge import Charge, explanation_facts, truncated
from billing.engine.registry import Stage, contract_rule
from billing.engine.rules.campaigns import Selectable, works_discounts
from billing.engine.totals import UsageTotals
from billing.engine.usage_month import UsageMonth
from common.dates import add_months, month_of
from common.errors import Refused
from common.japanese.numbers import yen_text
from contracts.catalog.display import labels
from contracts.catalog.enums import Tax
from contracts.catalog.prices import Price
from contracts.catalog.spec.timing import any_holds
from contracts.catalog.spec.works import WorkFee, WorkSpec, WorkSurcharge
from contracts.timeline import WorkJobTimeline

_ENGLISH = {"work": "A charge for installation work.", "instalment": "An instalment for installation work."}


@contract_rule(Stage.WORKS, outside_service=True, english=_ENGLISH)
def works(usage: UsageMonth, earlier: Sequence[Charge], totals: UsageTotals) -> Iterator[Charge]:
    """Charges the jobs that were done in this month, and this month's instalment of each that is paid in parts."""
    for job in usage.contract.works:
        if job.instalments > 1:
            yield from _instalments(usage, job)
        elif job.at.date() in usage:
            yield from _job_charges(usage, job)


def _job_charges(usage: UsageMonth, job: WorkJobTimeline) -> list[Charge]:
    """Prices a job in its own month: its works, the fees on those, the surcharges on both, then campaigns."""
    work_lines = [_work(usage, job, code, quantity) for code, quantity in job.rows]
    fee_lines: list[Selectable] = []
    for code, fee in usage.catalog.work_fees.items():
        fee_lines += _fee(usage, job, code, fee, work_lines)
    surcharge_lines: list[Selectable] = []
    for code, surcharge in usage.catalog.work_surcharges.items():
        surcharge_lines += _surcharge(usage, job, code, surcharge, work_lines + fee_lines)
    lines = work_lines + fee_lines + surcharge_lines
    return [line.charge for line in lines] + list(works_discounts(usage, job, lines))


def _charge(
    usage: UsageMonth, job: WorkJobTimeline, code: str, name: str, amount: int, tax: Tax, how: str, why: str
) -> Charge:
    facts = explanation_facts(
        how, f"{job.at:%Y/%m/%d %H:%M} の工事({job.number})。{why}", catalog=usage.catalog.name, code=code
    )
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
    if not (covered and any_holds(fee.when, job.at)):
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


def _instalments(usage: UsageMonth, job: WorkJobTimeline) -> Iterator[Charge]:
    """Charges this month's instalment, or all that is left if the contract ends in this month."""
    if month_of(job.at.date()) <= usage.first_day <= _last_instalment_month(usage, job):
        yield from _instalment_charges(usage, job)


def instalments_left_at_migration(usage: UsageMonth, billed_keys: Container[str]) -> Iterator[Charge]:
    """Charges, in the first month that is billed here, what is left of the jobs of a contract that ended before it.

    The month of the end would take these, but it is the old system's, which billed only the usual instalment. That is
    known only for a job whose instalments have gone on being billed here, so that its key is in `billed_keys`.
    """
    for job in usage.contract.works:
        has_ended_earlier = _last_instalment_month(usage, job) < usage.first_day
        has_instalments_left = usage.first_day < add_months(month_of(job.at.date()), job.instalments)
        was_billed_here = any(_instalment_key(job, tax) in billed_keys for tax in Tax)
        if has_ended_earlier and has_instalments_left and was_billed_here:
            yield from (charge for charge in _instalment_charges(usage, job) if charge.amount)


def _last_instalment_month(usage: UsageMonth, job: WorkJobTimeline) -> date:
    first_month = month_of(job.at.date())
    last_month = add_months(first_month, job.instalments - 1)
    if usage.contract.end:
        return min(last_month, max(first_month, month_of(usage.contract.end)))
    return last_month


def _instalment_key(job: WorkJobTimeline, tax: Tax) -> str:
    return f"instalment.{job.id}.{tax}"


def _instalment_charges(usage: UsageMonth, job: WorkJobTimeline) -> Iterator[Charge]:
    """Yields a month's instalment for each kind of tax. From the job's last month on, that is all that is left.

    The odd yen go in the first instalment, so that what is left never exceeds an even share.
    """
    count = job.instalments
    first_month = month_of(job.at.date())
    last_month = _last_instalment_month(usage, job)
    paid_count = (usage.first_day.year - first_month.year) * 12 + usage.first_day.month - first_month.month
    unpaid_count = count - paid_count
    job_charges = _job_charges(UsageMonth(usage.tariff, usage.contract, first_month, usage.cycle), job)
    for tax in dict.fromkeys(charge.tax for charge in job_charges):
        charges = [charge for charge in job_charges if charge.tax == tax]
        total = sum(charge.amount for charge in charges)
        even_share = truncated(total, count)
        unpaid = even_share * unpaid_count if paid_count else total
        breakdown = "、".join(f"{charge.name} {yen_text(charge.amount)}" for charge in charges)
        why = f"{job.at:%Y/%m/%d} の工事({job.number}): {breakdown}。"
        if usage.first_day >= last_month and unpaid_count > 1:
            name = f"工事費 分割の残額({unpaid_count}回分)"
            amount = unpaid
            how = f"{yen_text(total)} − 支払済み {yen_text(total - unpaid)} = {yen_text(unpaid)}"
            if usage.first_day == last_month:
                why += "解約した月に、残りをまとめて請求します。"
            else:
                why += "解約した月までに請求していない残りを、まとめて請求します。"
        else:
            name = f"工事費 分割({paid_count + 1}/{count}回)"
            amount = unpaid - even_share * (unpaid_count - 1)
            how = f"{yen_text(total)} ÷ {count}回 → {yen_text(amount)}(端数は初回)"
        yield usage.charge(_instalment_key(job, tax), name, amount, tax, explanation_facts(how, why))
