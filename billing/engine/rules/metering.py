"""Items that are priced by how much was used."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

from billing.engine.charge import Charge, explanation_facts
from billing.engine.registry import Stage, contract_rule
from billing.engine.totals import MeterTotal, UsageTotals
from billing.engine.usage_month import UsageMonth
from common.errors import Refused
from common.japanese.numbers import yen_text
from contracts.catalog.spec.offers import Metering


@contract_rule(Stage.METERS, outside_service=True)
def metered_items(usage: UsageMonth, earlier: Sequence[Charge], totals: UsageTotals) -> Iterator[Charge]:
    """Charges each metered item for the month's readings, truncated once."""
    for total in sorted(totals.meters.get((usage.contract.id, usage.first_day), ())):
        yield _charge(usage, total)


def _charge(usage: UsageMonth, total: MeterTotal) -> Charge:
    item = next(item for item in usage.contract.items if item.id == total.item_id)
    spec = usage.tariff.items[item.code]
    metering = spec.metering
    if not metering:
        raise Refused(f"契約 {usage.contract.code} の品目 {item.code} は、課金根拠データがあるのに従量ではありません。")

    why = f"{total.readings:,} 件の課金根拠データを月ごとに合計し、1回切り捨てます。"
    special_price = item.terms_on(usage.last_day).special_price
    if special_price is None:
        parts = list(_split_into_tiers(usage, metering, total.quantity))
    else:
        parts = [(total.quantity, Decimal(special_price))]
        why += "単価は特価です。"
    amount = int(total.yen + sum(quantity * price for quantity, price in parts))

    terms = [f"{yen_text(price)} × {quantity.normalize():,f}{metering.unit}" for quantity, price in parts if quantity]
    if total.yen:
        terms.append(f"金額での報告 {yen_text(total.yen)}")
    how = f"{' + '.join(terms)} → {yen_text(amount)}"
    facts = explanation_facts(how, why, catalog=usage.catalog.name, code=item.code, readings=total.readings)
    return usage.charge(f"item.{item.id}", spec.name, amount, spec.tax, facts)


def _split_into_tiers(usage: UsageMonth, metering: Metering, quantity: Decimal) -> Iterator[tuple[Decimal, Decimal]]:
    """Yields each part of the quantity with its unit price. With `whole`, all of it takes the last tier reached."""
    priced = Decimal(0)
    for tier in metering.tiers:
        price = tier.price.on(usage.first_day)
        if tier.up_to is None or quantity <= tier.up_to:
            yield quantity - priced, price
            return
        if not metering.whole:
            yield tier.up_to - priced, price
            priced = tier.up_to
