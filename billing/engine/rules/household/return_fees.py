"""The fee for a rented item that was not returned."""

from collections.abc import Iterator, Sequence

from billing.engine.charge import Charge, explanation_facts
from billing.engine.registry import Stage, contract_rule
from billing.engine.totals import UsageTotals
from billing.engine.usage_month import UsageMonth
from common.dates import add_months, date_text
from common.japanese.numbers import yen_text
from contracts.catalog.schema import CatalogSpec


def _has_return_fees(catalog: CatalogSpec) -> bool:
    return any(item.return_fee for item in catalog.items.values())


@contract_rule(Stage.SURCHARGES, outside_service=True, used_by=_has_return_fees)
def return_fees(usage: UsageMonth, earlier: Sequence[Charge], totals: UsageTotals) -> Iterator[Charge]:
    """Charges for each item whose time to come back runs out in this month."""
    for item in usage.contract.items:
        spec = usage.tariff.items[item.code]
        fee = spec.return_fee
        _start, end = usage.contract.period_of(item) or (None, None)
        if not (fee and end and end in fee.ended and add_months(end, fee.after_months) == usage.first_day):
            continue
        if item.returned and item.returned <= usage.last_day:
            continue
        price = fee.price.on(end)
        quantity = item.terms_on(end).quantity
        facts = explanation_facts(
            f"{yen_text(price)} × {quantity:,}",
            f"{date_text(end)}に終了した機器を、{date_text(usage.last_day)}までにご返却いただかない場合の料金です。",
            english=f"For equipment whose rental ended on {end}, and that was not returned by {usage.last_day}.",
            catalog=usage.catalog.name,
            code=item.code,
        )
        name = f"{spec.name} 未返却"
        key = f"item.{item.id}.unreturned"
        yield usage.charge(key, name, price * quantity, fee.tax, facts, unit_price=price, quantity=quantity)
