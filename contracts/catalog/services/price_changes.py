"""Changing a price, a levy or a tax rate from a date."""

from datetime import date
from decimal import Decimal
from typing import Any

from pydantic import ValidationError

from common.errors import Refused
from common.japanese.numbers import MAX_YEN
from contracts.catalog.hooks import tariff_changed
from contracts.catalog.models import NationalRates
from contracts.catalog.price_paths import PricePath, price_paths
from contracts.catalog.schema import CatalogSpec
from contracts.catalog.services.store import as_document, load_tariff, store_catalog
from contracts.catalog.spec.national import NationalSpec
from tenants.audit.log import record
from tenants.locking import tenant_transaction
from tenants.permissions import Actor, Permission


def with_price(price_path: PricePath, since: date, yen: Decimal) -> CatalogSpec:
    """Returns a copy of the price's catalog in which the price is `yen` from a day on. Nothing is stored."""
    document = price_path.catalog.model_dump()
    parent: Any = document
    for step in price_path.path[:-1]:
        parent = parent[step]
    amount = int(yen) if yen == int(yen) else yen  # Only some prices, such as call rates, may have a fraction.
    parent[str(price_path.path[-1])] = price_path.price.changed(since, amount)
    try:
        return CatalogSpec.model_validate(document)
    except ValidationError:
        allows_fraction = isinstance(price_path.price.on(since), Decimal)
        limits = "0以上で、小数は4桁まで" if allows_fraction else "10桁までの整数"
        if not allows_fraction and isinstance(amount, int) and -MAX_YEN <= amount < 0:
            limits = "0以上"
        raise Refused(f"{limits}にしてください。", field="yen") from None


def change_price(*, actor: Actor, key: str, since: date, yen: Decimal) -> None:
    """Changes the price with this `PricePath.key` from a day on."""
    with tenant_transaction(actor, Permission.CATALOG_CHANGE, Permission.PRODUCT_EDIT):
        price_path = price_paths(load_tariff()).get(key)
        if price_path is None:
            raise Refused("この料金は料金表にありません。")
        actor.require(price_path.permission)
        store_catalog(actor, with_price(price_path, since, yen), since=since)
        after = {"金額": yen, "適用開始日": since}
        record(actor, "料金の変更", price_path.label, before={"金額": price_path.price.on(since)}, after=after)
        tariff_changed(actor, since)


def change_levy(*, actor: Actor, code: str, since: date, yen: int, known_through: date) -> None:
    """Changes a national levy from a usage month on, and records the last month for which it is confirmed."""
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
    """Sets the standard and reduced consumption tax rates, in percent, from a usage month on."""
    with tenant_transaction(actor, Permission.CATALOG_CHANGE):
        document = load_tariff().national.model_dump()
        rates = {step["since"]: step for step in document["tax_rates"]}
        earlier_days = [day for day in rates if day <= since]
        old = rates[max(earlier_days)] if earlier_days else {}
        rates[since] = {"since": since, "standard": standard, "reduced": reduced}
        document["tax_rates"] = [rates[day] for day in sorted(rates)]
        before = {"標準税率": old.get("standard"), "軽減税率": old.get("reduced")}
        after = {"標準税率": standard, "軽減税率": reduced, "適用開始日": since}
        record(actor, "消費税率の変更", "消費税率", before=before, after=after)
        _store_national(actor, document, since)


def _store_national(actor: Actor, document: dict[str, Any], since: date) -> None:
    NationalRates.objects.update(document=as_document(NationalSpec.model_validate(document)))
    tariff_changed(actor, since)
