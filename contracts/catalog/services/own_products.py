"""Registering and editing the reseller's own products, their packages, and sales channels."""

import itertools
from collections.abc import Container, Mapping, Sequence
from typing import Any

from django.db import models
from pydantic import ValidationError

from common.errors import Refused
from contracts.catalog.enums import EndRule, ItemKind, StartRule, Tax
from contracts.catalog.hooks import tariff_changed
from contracts.catalog.io.load import validation_message
from contracts.catalog.models import Package, SalesChannel
from contracts.catalog.schema import CatalogSpec
from contracts.catalog.services.store import load_tariff, store_catalog
from contracts.catalog.spec.offers import ItemSpec
from tenants.audit.log import record
from tenants.locking import tenant_transaction
from tenants.permissions import Actor, Permission

# It has no plans, so its items are offered on every plan.
_OWN_CATALOG = CatalogSpec(format=1, code="own-products", name="自社商品")


class ProductKind(models.TextChoices):
    """The ways of charging for an own product that staff can choose from."""

    FREE_FIRST_MONTH = "free_first_month", "月額(初月無料)"
    BY_DAY = "by_day", "月額(日割り)"
    ANNUAL = "annual", "年額"
    ONE_OFF = "one_off", "一時金"
    METERED = "metered", "従量"


_SPEC_BY_KIND: dict[str, dict[str, Any]] = {
    ProductKind.FREE_FIRST_MONTH: {"start": StartRule.FREE_MONTH, "end": EndRule.FULL_MONTH},
    ProductKind.BY_DAY: {"start": StartRule.FROM_DAY, "end": EndRule.THROUGH_DAY},
    ProductKind.ANNUAL: {"kind": ItemKind.ANNUAL},
    ProductKind.ONE_OFF: {"kind": ItemKind.ONE_OFF},
    ProductKind.METERED: {"kind": ItemKind.METERED},
}


def _with_item(catalog: CatalogSpec, code: str, item: ItemSpec) -> CatalogSpec:
    return catalog.model_copy(update={"items": catalog.items | {code: item}})


def _free_product_code(taken: Container[str]) -> str:
    codes = (f"P{serial:04}" for serial in itertools.count(1))
    return next(code for code in codes if code not in taken)


def register_product(
    *,
    actor: Actor,
    name: str,
    kind: str,
    yen: int | None,
    taxed: bool,
    code: str = "",
    metering: Mapping[str, Any] | None = None,
) -> str:
    """Adds an own product to the tariff, and returns its code. An empty `code` is assigned automatically."""
    with tenant_transaction(actor, Permission.PRODUCT_REGISTER):
        tariff = load_tariff()
        if code in tariff.items:
            raise Refused("この品目コードはすでに使われています。", field="code")
        code = code or _free_product_code(tariff.items)
        terms = {"name": name, "price": yen or 0, "tax": Tax.STANDARD if taxed else Tax.NONE, "own_product": True}
        try:
            item = ItemSpec.model_validate(terms | _SPEC_BY_KIND[kind] | {"metering": metering})
        except ValidationError as error:
            raise Refused(f"{validation_message(error.errors()[0])}。", field="tiers") from None
        catalog = tariff.catalogs.get(_OWN_CATALOG.code, _OWN_CATALOG)
        store_catalog(actor, _with_item(catalog, code, item))
        after = {
            "商品名": name,
            "種別": ProductKind(kind).label,
            "金額": yen,
            "従量": item.metering.model_dump_json(exclude_none=True) if item.metering else None,
            "課税": taxed,
        }
        record(actor, "商品の登録", f"商品 {code}", after=after)
        return code


def rename_product(*, actor: Actor, code: str, name: str) -> None:
    """Renames an own product. Its kind and tax cannot change, as that would alter every month already billed."""
    with tenant_transaction(actor, Permission.PRODUCT_EDIT):
        tariff = load_tariff()
        item = tariff.items[code]
        if not item.own_product:
            raise Refused("自社商品ではありません。")
        store_catalog(actor, _with_item(tariff.item_catalog[code], code, item.model_copy(update={"name": name})))
        record(actor, "商品の編集", f"商品 {code}", before={"商品名": item.name}, after={"商品名": name})
        tariff_changed(actor, None)


def _package_audit_values(package: Package) -> dict[str, object]:
    return {
        "商品パッケージ名": package.name,
        "備考": package.note,
        "商品": " ".join(package.item_codes),
        "対象プラン": " ".join(package.plan_codes),
    }


def save_package(
    *, actor: Actor, code: str | None, name: str, note: str, item_codes: Sequence[str], plan_codes: Sequence[str]
) -> Package:
    """Edits a package, or registers one if `code` is None. Contracts that already have it keep their items."""
    with tenant_transaction(actor, Permission.PACKAGE_EDIT if code else Permission.PACKAGE_REGISTER):
        tariff = load_tariff()
        package = Package.objects.get(code=code) if code else Package(code=f"PK{Package.objects.count() + 1:04}")
        before = _package_audit_values(package)
        if not item_codes or not all(item in tariff.items and tariff.items[item].own_product for item in item_codes):
            raise Refused("自社商品を1つ以上選んでください。", field="item_codes")
        if set(plan_codes) != set(package.plan_codes):
            actor.require(Permission.PLAN_PACKAGES)
        package.name = name
        package.note = note
        package.item_codes = list(item_codes)
        package.plan_codes = list(plan_codes)
        package.save()
        action = "商品パッケージの編集" if code else "商品パッケージの登録"
        record(actor, action, f"商品パッケージ {package.code}", before=before, after=_package_audit_values(package))
        return package


def save_channel(*, actor: Actor, channel: SalesChannel | None, name: str) -> None:
    """Renames a sales channel, or creates one if `channel` is None."""
    with tenant_transaction(actor, Permission.CATALOG_CHANGE):
        channel = SalesChannel.objects.get(pk=channel.pk) if channel else SalesChannel()
        if SalesChannel.objects.filter(name=name).exclude(pk=channel.pk).exists():
            raise Refused("この名前の販売チャネルはすでにあります。", field="name")
        named = {each for catalog in load_tariff().catalogs.values() for each in catalog.channels_in_conditions()}
        if channel.pk and channel.name != name and {channel.name, name} & named:
            raise Refused(
                "割引や特典の条件が、この名前で販売チャネルを指しています。名前は変えられません。", field="name"
            )
        record(actor, "販売チャネルの設定", "販売チャネル", before={"名称": channel.name}, after={"名称": name})
        channel.name = name
        channel.save()
        tariff_changed(actor, None)
