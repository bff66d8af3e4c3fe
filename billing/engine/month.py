"""What contracts cost for a month of use."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

from billing.engine.charge import Charge, explanation_facts
from billing.engine.rules.calls import CallTotal, call_charges
from billing.engine.rules.campaigns import once_discounts
from billing.engine.rules.fees import fees_of
from billing.engine.rules.levies import levies
from billing.engine.rules.metering import MeterTotal, meter_charges
from billing.engine.rules.pass_through import PassThroughTotal, pass_through_charges
from billing.engine.rules.penalties import evasion_surcharges, penalties
from billing.engine.rules.waivers import waivers
from billing.engine.rules.works import work_charges
from billing.engine.usage_month import UsageMonth
from common.japanese.numbers import yen_text
from contracts.catalog.enums import Tax
from contracts.catalog.spec.terms import VolumeDiscount


@dataclass
class UsageTotals:
    """What was used, by contract and usage month."""

    calls: Mapping[tuple[int, date], Sequence[CallTotal]] = field(default_factory=dict)
    meters: Mapping[tuple[int, date], Sequence[MeterTotal]] = field(default_factory=dict)
    passed_on: Mapping[tuple[int, date], Sequence[PassThroughTotal]] = field(default_factory=dict)


_NO_USE = UsageTotals()


def charges_of(usage: UsageMonth, use: UsageTotals = _NO_USE) -> list[Charge]:
    """One contract's, before any volume discount. A charge of nothing makes no line."""
    contract = usage.contract
    charges = list[Charge]()
    start = contract.start
    if start is None:
        return []
    key = contract.id, usage.first_day
    if start <= usage.last_day and usage.first_day <= (contract.end or date.max):
        charges += fees_of(usage, start)
        if usage.catalog.campaigns or contract.pauses:
            charges += [*once_discounts(usage, charges), *waivers(usage, charges)]
        charges += call_charges(usage, use.calls.get(key, ()))
        charges += levies(usage)
        if usage.tariff.has_terms:
            charges += penalties(usage, start)
    if contract.works or contract.evasions or key in use.meters:
        charges += [*work_charges(usage), *evasion_surcharges(usage), *meter_charges(usage, use.meters.get(key, ()))]
    if key in use.passed_on:
        charges += pass_through_charges(usage, use.passed_on[key])
    return [charge for charge in charges if charge.amount]


def charges_together(usages: Sequence[UsageMonth], use: UsageTotals = _NO_USE) -> dict[int, list[Charge]]:
    """By contract, for all that one customer pays for in one usage month."""
    charges = {usage.contract.id: charges_of(usage, use) for usage in usages}
    groups: dict[tuple[str, date], list[tuple[UsageMonth, Charge]]] = {}
    for usage in sorted(usages, key=lambda usage: usage.contract.id):
        discount = usage.catalog.volume_discount
        if discount:
            for charge in charges[usage.contract.id]:
                if (
                    charge.facts["rule"] == "monthly"
                    and charge.tax == Tax.STANDARD
                    and usage.is_covered(charge, discount.monthly)
                ):
                    groups.setdefault((usage.catalog.code, usage.billing_month), []).append((usage, charge))
    for fees in groups.values():
        oldest = fees[0][0]
        assert oldest.catalog.volume_discount
        total = sum(_after_reductions(charge, charges[usage.contract.id]) for usage, charge in fees)
        charges[oldest.contract.id] += _volume_discount(oldest, oldest.catalog.volume_discount, total)
    return charges


def _after_reductions(fee: Charge, others: Sequence[Charge]) -> int:
    return fee.amount - sum(other.facts.get("reduces", {}).get(f"{fee.key}/{fee.part}", 0) for other in others)


def _volume_discount(usage: UsageMonth, discount: VolumeDiscount, total: int) -> Iterator[Charge]:
    tops = [*(tier.above for tier in discount.tiers[1:]), total]
    parts = [
        (min(top, total) - tier.above, tier.percent)
        for tier, top in zip(discount.tiers, tops, strict=True)
        if total > tier.above
    ]
    amount = -int(sum(part * percent for part, percent in parts) / 100)
    if amount:
        how = " + ".join(f"{yen_text(part)} × {percent}%" for part, percent in parts) + f" → {yen_text(amount)}"
        threshold = yen_text(discount.tiers[0].above)
        why = f"対象の契約の月額料金は合わせて {yen_text(total)} で、{threshold} を超える部分を割り引きます。"
        yield usage.charge("volume", discount.name, amount, Tax.STANDARD, explanation_facts(how, why))
