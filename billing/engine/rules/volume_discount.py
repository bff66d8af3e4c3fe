"""The discount on the sum of a customer's monthly fees."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date

from billing.engine.charge import Charge, explanation_facts
from billing.engine.registry import customer_rule
from billing.engine.usage_month import UsageMonth
from common.japanese.numbers import yen_text
from contracts.catalog.enums import Tax
from contracts.catalog.spec.terms import VolumeDiscount


@customer_rule(used_by=lambda catalog: catalog.volume_discount is not None)
def volume_discount(usages: Sequence[UsageMonth], earlier: Mapping[int, Sequence[Charge]]) -> Iterator[Charge]:
    """Gives one discount for each catalog and billing month. It goes on the oldest contract with a covered fee."""
    oldest: dict[tuple[str, date], tuple[UsageMonth, VolumeDiscount]] = {}
    sums: dict[tuple[str, date], int] = defaultdict(int)
    for usage in sorted(usages, key=lambda usage: usage.contract.id):
        discount = usage.catalog.volume_discount
        if discount is None:
            continue
        group = (usage.catalog.code, usage.billing_month)
        charges = earlier[usage.contract.id]
        for fee in usage.monthly_fees(charges, discount.monthly):
            if fee.tax == Tax.STANDARD:
                oldest.setdefault(group, (usage, discount))
                sums[group] += fee.amount_after(charges)
    for group, (usage, discount) in oldest.items():
        yield _charge(usage, discount, sums[group])


def _charge(usage: UsageMonth, discount: VolumeDiscount, total: int) -> Charge:
    ceilings = [tier.above for tier in discount.tiers[1:]] + [total]
    parts = [
        (min(ceiling, total) - tier.above, tier.percent)
        for tier, ceiling in zip(discount.tiers, ceilings, strict=True)
        if total > tier.above
    ]
    amount = -int(sum(yen * percent for yen, percent in parts) / 100)
    how = " + ".join(f"{yen_text(yen)} × {percent}%" for yen, percent in parts) + f" → {yen_text(amount)}"
    threshold = yen_text(discount.tiers[0].above)
    why = f"対象の契約の月額料金は合わせて {yen_text(total)} で、{threshold} を超える部分を割り引きます。"
    return usage.charge("volume", discount.name, amount, Tax.STANDARD, explanation_facts(how, why))
