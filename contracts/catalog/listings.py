"""The lists of own products and packages."""

from collections.abc import Sequence
from typing import Any

from django.db.models import Q, QuerySet

from common.listing import Column
from contracts.catalog.display import labels
from contracts.catalog.models import Item, Package
from contracts.catalog.services.store import load_tariff
from tenants.listings import TenantListing
from tenants.permissions import Actor, Permission

PRODUCT_VIEW_PERMISSIONS = [
    Permission.CATALOG_VIEW,
    Permission.PRODUCT_REGISTER,
    Permission.PRODUCT_EDIT,
    Permission.PACKAGE_REGISTER,
    Permission.PACKAGE_EDIT,
]


class _BaseProductListing(TenantListing):
    permissions = PRODUCT_VIEW_PERMISSIONS
    search_hint = "コード・名前"

    def __init__(self, actor: Actor) -> None:
        super().__init__(actor)
        self.tariff = load_tariff()

    def matching(self, word: str) -> Q:
        return Q(code__iexact=word) | Q(name__icontains=word)


class ProductListing(_BaseProductListing):
    """The reseller's own products, each with its distinct prices today across all plans."""

    kind = "own_products"
    title = "自社商品の一覧"
    columns = [
        Column("品目コード", "code", "code"),
        Column("商品名", "name"),
        Column("種別", lambda row: labels.charging_text(row.spec)),
        Column("消費税", lambda row: labels.TAXES[row.spec.tax]),
        Column("金額", "prices", "lines"),
    ]

    def rows(self) -> QuerySet[Item]:
        own_codes = [code for code, item in self.tariff.items.items() if item.own_product]
        return Item.objects.filter(code__in=own_codes).order_by("pk")

    def prepare(self, batch: Sequence[Any]) -> None:
        today = self.actor.tenant.today()
        for row in batch:
            offers = filter(None, (self.tariff.offer(row.code, plan) for plan in self.tariff.plans))
            row.spec = self.tariff.items[row.code]
            row.prices = "\n".join(dict.fromkeys(labels.price_text(offer, today) for offer in offers))


class PackageListing(_BaseProductListing):
    """The packages of own products."""

    kind = "packages"
    title = "商品パッケージの一覧"
    columns = [
        Column("商品パッケージID", "code", "code"),
        Column("商品パッケージ名", "name"),
        Column("品目コード", lambda row: " ".join(row.item_codes)),
        Column("対象プランコード", lambda row: " ".join(row.plan_codes)),
        Column("備考", "note", "lines"),
    ]

    def rows(self) -> QuerySet[Package]:
        return Package.objects.order_by("code")


PRODUCT_LISTINGS = (ProductListing, PackageListing)
