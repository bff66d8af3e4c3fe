"""Items that are priced by how much was used."""

import math
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from billing.engine.charge import Charge, Wording, explanation_facts
from billing.engine.registry import Stage, contract_rule
from billing.engine.totals import MeterTotal, UsageTotals
from billing.engine.usage_month import UsageMonth
from common.errors import Refused
from common.japanese.numbers import yen_text
from contracts.catalog.spec.metering import Metering, Tier
from contracts.timeline import ItemTimeline


class _Part(NamedTuple):
    """What one tier charges, with its arithmetic."""

    yen: Decimal
    text: str


@contract_rule(Stage.METERS, outside_service=True)
def metered_items(usage: UsageMonth, earlier: Sequence[Charge], totals: UsageTotals) -> Iterator[Charge]:
    """Charges each metered item for the month's readings or mobile data, truncated once."""
    readings = {total.item_id: total for total in totals.meters.get((usage.contract.id, usage.first_day), ())}
    for item in usage.items:
        metering = usage.tariff.items[item.code].metering
        total = readings.get(item.id)
        if total and not (metering and metering.source == "readings"):
            raise Refused(
                f"契約 {usage.contract.code} の品目 {item.code} は、課金根拠データがあるのに従量ではありません。"
            )
        if metering is None:
            continue
        if metering.source == "data_use":
            yield from _data_charge(usage, item, metering, totals)
        elif total or (metering.tiers[0].flat and _is_held(usage, item)):
            yield _readings_charge(usage, item, metering, total or MeterTotal(item.id, 0, Decimal(), Decimal()))


def _is_held(usage: UsageMonth, item: ItemTimeline) -> bool:
    period = usage.contract.period_of(item)
    return period is not None and period[0] <= usage.last_day and usage.first_day <= (period[1] or date.max)


def _readings_charge(usage: UsageMonth, item: ItemTimeline, metering: Metering, total: MeterTotal) -> Charge:
    wording = Wording(
        f"{total.readings:,} 件の課金根拠データを月ごとに合計し、1回切り捨てます。",
        f"For the {_quantity_text(total.quantity)} {metering.unit} that you used in the month.",
    )
    charge = _charge(usage, item, metering, total.quantity, total.yen, wording)
    charge.facts["readings"] = total.readings
    return charge


def _data_charge(usage: UsageMonth, item: ItemTimeline, metering: Metering, totals: UsageTotals) -> Iterator[Charge]:
    """Charges the month's data once, even if the item was ended and added again in it."""
    if item is not next((each for each in usage.items if each.code == item.code and _is_held(usage, each)), None):
        return
    members = _pool(usage, item.code) if metering.shared else [usage.contract.id]
    if members[0] != usage.contract.id:
        return
    megabytes = sum((totals.data_use.get((member, usage.first_day), Decimal()) for member in members), Decimal())
    used = _quantity_text(megabytes)
    if len(members) > 1:
        wording = Wording(
            f"{len(members)}回線で分け合うデータ通信量は、合わせて {used}MB でした。日割りしません。",
            f"Your {len(members)} SIMs used {used} MB in all. It is not prorated.",
        )
    else:
        wording = Wording(
            f"この月のデータ通信量は {used}MB でした。日割りしません。", f"You used {used} MB. It is not prorated."
        )
    yield _charge(usage, item, metering, megabytes, Decimal(), wording)


def _pool(usage: UsageMonth, code: str) -> list[int]:
    """Returns the IDs of the payer's contracts that have an item in this month, lowest 契約ID first."""
    payer = usage.contract.payer_of(usage.first_day)
    members = []
    for other in map(usage.of_contract, usage.household.contracts):
        has_item = any(item.code == code and _is_held(other, item) for item in other.items)
        if has_item and other.contract.payer_of(usage.first_day) == payer:
            members.append(other.contract.id)
    return members


def _charge(
    usage: UsageMonth, item: ItemTimeline, metering: Metering, quantity: Decimal, given_yen: Decimal, wording: Wording
) -> Charge:
    """Prices a quantity, and adds `given_yen`, which readings reported as amounts."""
    spec = usage.tariff.items[item.code]
    why, english = wording
    special_price = item.terms_on(usage.last_day).special_price
    if special_price is None:
        parts = list(_parts(metering, quantity, usage.first_day))
    else:
        parts = [
            _Part(quantity * special_price, f"{yen_text(special_price)} × {_quantity_text(quantity)}{metering.unit}")
        ]
        why += "単価は特価です。"
    yen = sum((part.yen for part in parts), Decimal())
    cap = metering.cap.on(usage.first_day) if metering.cap else yen
    if yen > cap:
        yen = Decimal(cap)
        why += f"上限は {yen_text(cap)} です。"
        english += f" It is capped at {yen_text(cap)}."
    terms = [part.text for part in parts if quantity or part.yen]
    if given_yen:
        terms.append(f"金額での報告 {yen_text(given_yen)}")
    amount = int(given_yen + yen)
    how = f"{' + '.join(terms)} → {yen_text(amount)}"
    facts = explanation_facts(how, why, english=english, catalog=usage.catalog.name, code=item.code)
    return usage.charge(f"item.{item.id}", spec.name, amount, spec.tax, facts)


def _parts(metering: Metering, quantity: Decimal, month: date) -> Iterator[_Part]:
    """Yields what each tier charges. With `whole`, only the last tier reached does, for all of the quantity."""
    above = Decimal(0)
    for tier in metering.tiers:
        is_last = tier.up_to is None or quantity <= tier.up_to
        if is_last and metering.whole:
            yield from _tier_parts(metering.unit, tier, above, quantity, month)
        elif not metering.whole:
            yield from _tier_parts(metering.unit, tier, above, min(quantity, tier.up_to or quantity) - above, month)
        if is_last:
            return
        above = tier.up_to or above


def _tier_parts(unit: str, tier: Tier, above: Decimal, quantity: Decimal, month: date) -> Iterator[_Part]:
    price = tier.price.on(month)
    if tier.flat:
        flat = tier.flat.on(month)
        reached = f"{_quantity_text(above)}{unit}超の" if above else ""
        yield _Part(Decimal(flat), f"{reached}定額 {yen_text(flat)}")
    if tier.per:
        blocks = math.ceil(quantity / tier.per)
        yield _Part(blocks * price, f"{yen_text(price)} × {blocks:,}({_quantity_text(tier.per)}{unit}ごと)")
    elif price or not tier.flat:
        yield _Part(quantity * price, f"{yen_text(price)} × {_quantity_text(quantity)}{unit}")


def _quantity_text(quantity: Decimal) -> str:
    return f"{quantity.normalize():,f}"
