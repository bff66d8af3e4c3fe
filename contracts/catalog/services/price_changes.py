"""Changing a price, a levy or a tax rate from a date."""

from datetime import date
from decimal import Decimal
from typing import Any

from pydantic import ValidationError

from common.errors import Refused
from contracts.catalog.hooks import tariff_changed
from contracts.catalog.models import NationalRates
from contracts.catalog.price_paths import PricePath, price_paths
from contracts.catalog.schema import CatalogSpec
from contracts.catalog.services.store import as_document, load_tariff, store_catalog
from contracts.catalog.spec.national import NationalSpec
from tenants.audit.log import record
from tenants.locking import tenant_transaction
from tenants.permissions import Actor, Permission


def with_price(place: PricePath, since: date, yen: Decimal) -> CatalogSpec:
    """The place's catalog, with that price from that day on."""
    document = parent = place.catalog.model_dump()
    for step in place.path[:-1]:
        parent = parent[step]  # type: ignore[index]
    parent[str(place.path[-1])] = place.price.changed(since, int(yen) if yen == int(yen) else yen)
    try:
        return CatalogSpec.model_validate(document)
    except ValidationError:
        limits = "0以上で、小数は4桁まで" if isinstance(place.price.on(since), Decimal) else "10桁までの整数"
        raise Refused(f"{limits}にしてください。", field="yen") from None


def change_price(*, actor: Actor, key: str, since: date, yen: Decimal) -> None:
    with tenant_transaction(actor, Permission.CATALOG_CHANGE, Permission.PRODUCT_EDIT):
        place = price_paths(load_tariff()).get(key)
        if place is None:
            raise Refused("この料金は料金表にありません。")
        actor.require(place.permission)
        store_catalog(with_price(place, since, yen))
        after = {"金額": yen, "適用開始日": since}
        record(actor, "料金の変更", place.label, before={"金額": place.price.on(since)}, after=after)
        tariff_changed(actor, since)


def change_levy(*, actor: Actor, code: str, since: date, yen: int, known_through: date) -> None:
    with tenant_transaction(actor, Permission.CATALOG_CHANGE):
        national = load_tariff().national
        levy = national.levies[code]
        document = national.model_dump()
        if yen < 0:
            raise Refused("0以上にしてください。", field="yen")
        document["levies"][code] |= {"price": levy.price.changed(since, yen), "known_through": known_through}
        before = {"金額": levy.price.on(since), "確認済みの最終月": levy.known_through}
        after = {"金額": yen, "適用開始日": since, "確認済みの最終月": known_through}
        record(actor, "負担金の変更", levy.name, before=before, after=after)
        _store_national(actor, document, since)


def change_tax_rates(*, actor: Actor, since: date, standard: int, reduced: int) -> None:
    with tenant_transaction(actor, Permission.CATALOG_CHANGE):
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
