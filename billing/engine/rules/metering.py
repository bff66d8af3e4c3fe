"""Items that are priced by how much was used."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

from billing.engine.charge import Charge, explanation_facts
from billing.engine.usage_month import UsageMonth
from common.errors import Refused
from common.japanese.numbers import yen_text
from contracts.catalog.spec.offers import Metering


class MeterTotal(NamedTuple):
    item_id: int
    readings: int
    quantity: Decimal
    yen: Decimal
    """Of the readings that came with their own amount."""


def _parts(usage: UsageMonth, metering: Metering, quantity: Decimal) -> Iterator[tuple[Decimal, Decimal]]:
    below = Decimal(0)
    for tier in metering.tiers:
        is_last = tier.up_to is None or quantity <= tier.up_to
        if is_last or not metering.whole:
            top = quantity if is_last else tier.up_to or quantity
            yield top - (0 if metering.whole else below), tier.price.on(usage.first_day)
        if is_last:
            return
        below = tier.up_to or below


def meter_charges(usage: UsageMonth, totals: Sequence[MeterTotal]) -> Iterator[Charge]:
    for total in sorted(totals):
        item = next(item for item in usage.contract.items if item.id == total.item_id)
        spec = usage.tariff.items[item.code]
        metering = spec.metering
        if not metering:
            raise Refused(
                f"契約 {usage.contract.code} の品目 {item.code} は、課金根拠データがあるのに従量ではありません。"
            )
        special = item.terms_on(usage.last_day).special_price
        parts = (
            list(_parts(usage, metering, total.quantity)) if special is None else [(total.quantity, Decimal(special))]
        )
        exact = sum((quantity * price for quantity, price in parts), total.yen)
        terms = [
            f"{yen_text(price)} × {quantity.normalize():,f}{metering.unit}" for quantity, price in parts if quantity
        ]
        terms += [f"金額での報告 {yen_text(total.yen)}"] if total.yen else []
        why = f"{total.readings:,} 件の課金根拠データを月ごとに合計し、1回切り捨てます。" + (
            "" if special is None else "単価は特価です。"
        )
        facts = explanation_facts(
            f"{' + '.join(terms)} → {yen_text(int(exact))}",
            why,
            catalog=usage.catalog.name,
            code=item.code,
            readings=total.readings,
        )
        yield usage.charge(f"item.{item.id}", spec.name, int(exact), spec.tax, facts)
