"""Changing a price, a levy or a tax rate from a date."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any

from pydantic import ValidationError

from common.errors import Refused
from contracts.catalog.models import NationalRates
from contracts.catalog.prices import Dated
from contracts.catalog.schema import CallRate, CatalogSpec, ItemKind, NationalSpec
from contracts.catalog.store import as_document, load_tariff, store_catalog, tariff_changed
from contracts.catalog.tariff import Tariff
from tenants.audit.recording import record
from tenants.locking import changing
from tenants.permissions import Actor, Permission

PRICE_NAMES = {ItemKind.MONTHLY: "月額", ItemKind.ANNUAL: "年額", ItemKind.ONE_OFF: "一時金"}


@dataclass(frozen=True)
class PricePlace:
    """One price in a catalog's document."""

    catalog: CatalogSpec
    path: tuple[str | int, ...]
    label: str
    price: Dated[Any]
    permission: Permission = Permission.CATALOG_CHANGE

    @property
    def key(self) -> str:
        return ":".join(map(str, (self.catalog.code, *self.path)))


def rate_label(rate: CallRate) -> str:
    countries = f"(国番号 {'、'.join(rate.countries)})" if rate.countries else ""
    return f"{'・'.join(rate.kinds)}{countries} {f'{rate.seconds}秒' if rate.seconds else '1件'}ごと"


def price_places(tariff: Tariff) -> dict[str, PricePlace]:
    return {place.key: place for catalog in tariff.catalogs.values() for place in _places(catalog)}


def _places(catalog: CatalogSpec) -> Iterator[PricePlace]:
    for code, plan in catalog.plans.items():
        yield PricePlace(catalog, ("plans", code, "monthly"), f"{plan.name} 月額", plan.monthly)
        yield PricePlace(catalog, ("plans", code, "initial"), f"{plan.name} 初期費用", plan.initial)
    for code, item in catalog.items.items():
        permission = Permission.PRODUCT_EDIT if item.own_product else Permission.CATALOG_CHANGE
        for name, label in (("price", PRICE_NAMES[item.kind]), ("initial", "初期費用")):
            yield PricePlace(catalog, ("items", code, name), f"{item.name} {label}", getattr(item, name), permission)
            for selector, prices in item.by_plan.items():
                if price := getattr(prices, name):
                    path = ("items", code, "by_plan", selector, name)
                    yield PricePlace(catalog, path, f"{item.name} {label}({selector})", price, permission)
    for code, rates in catalog.call_tables.items():
        for index, rate in enumerate(rates):
            yield PricePlace(catalog, ("call_tables", code, index, "price"), f"通話料 {rate_label(rate)}", rate.price)


def change_price(*, actor: Actor, key: str, since: date, yen: Decimal) -> None:
    with changing(actor, Permission.CATALOG_CHANGE, Permission.PRODUCT_EDIT):
        if (place := price_places(load_tariff()).get(key)) is None:
            raise Refused("この料金は料金表にありません。")
        actor.require(place.permission)
        document = parent = place.catalog.model_dump()
        for step in place.path[:-1]:
            parent = parent[step]  # type: ignore[index]
        parent[str(place.path[-1])] = place.price.changed(since, int(yen) if yen == int(yen) else yen)
        try:
            store_catalog(CatalogSpec.model_validate(document))
        except ValidationError:
            limits = "0以上で、小数は4桁まで" if place.path[0] == "call_tables" else "10桁までの整数"
            raise Refused(f"{limits}にしてください。", field="yen") from None
        after = {"金額": yen, "適用開始日": since}
        record(actor, "料金の変更", place.label, before={"金額": place.price.on(since)}, after=after)
        tariff_changed(actor, since)


def change_levy(*, actor: Actor, code: str, since: date, yen: int, known_through: date) -> None:
    with changing(actor, Permission.CATALOG_CHANGE):
        national = load_tariff().national
        levy, document = national.levies[code], national.model_dump()
        if yen < 0:
            raise Refused("0以上にしてください。", field="yen")
        document["levies"][code] |= {"price": levy.price.changed(since, yen), "known_through": known_through}
        before = {"金額": levy.price.on(since), "確認済みの最終月": levy.known_through}
        after = {"金額": yen, "適用開始日": since, "確認済みの最終月": known_through}
        record(actor, "負担金の変更", levy.name, before=before, after=after)
        _store_national(actor, document, since)


def change_tax_rates(*, actor: Actor, since: date, standard: int, reduced: int) -> None:
    with changing(actor, Permission.CATALOG_CHANGE):
        document = load_tariff().national.model_dump()
        rates = {step["since"]: step for step in document["tax_rates"]}
        old = rates.get(max((day for day in rates if day <= since), default=None), {})
        rates[since] = {"since": since, "standard": standard, "reduced": reduced}
        document["tax_rates"] = [rates[day] for day in sorted(rates)]
        before = {"標準税率": old.get("standard"), "軽減税率": old.get("reduced")}
        after = {"標準税率": standard, "軽減税率": reduced, "適用開始日": since}
        record(actor, "消費税率の変更", "消費税率", before=before, after=after)
        _store_national(actor, document, since)


def _store_national(actor: Actor, document: dict[str, Any], since: date) -> None:
    NationalRates.objects.update(document=as_document(NationalSpec.model_validate(document)))
    tariff_changed(actor, since)
