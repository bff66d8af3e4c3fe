"""Every dated price of a catalog, wherever in the document it stands."""

from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel

from contracts.catalog.display import labels
from contracts.catalog.enums import CatalogPath, Tax
from contracts.catalog.prices import Dated
from contracts.catalog.schema import CatalogSpec
from contracts.catalog.spec.calls import CallRate
from contracts.catalog.spec.markers import walk
from contracts.catalog.spec.metering import Metering
from contracts.catalog.tariff import Tariff
from tenants.permissions import Permission

_PARTS = {
    "monthly": "月額",
    "initial": "初期費用",
    "penalty": "違約金",
    "call_allowance": "無料通話分",
    "further": "2つ目から",
    "per_call": "1通話ごと",
    "step": "加算額",
    "first": "最初の単位",
    "allowance": "無料通話分",
    "return_fee": "未返却",
    "cap": "上限",
    "yen_off": "割引額",
}


@dataclass(frozen=True)
class PricePath:
    """One dated price, and where it stands in its catalog."""

    catalog: CatalogSpec
    path: CatalogPath
    price: Dated[Any]

    @property
    def key(self) -> str:
        """Names the price in a URL."""
        return ":".join(map(str, (self.catalog.code, *self.path)))

    @property
    def _owner(self) -> Any:
        """The plan, item, work, call table or rule whose price it is. None for a price of the catalog itself."""
        if len(self.path) == 1:
            return None
        section = getattr(self.catalog, str(self.path[0]))
        return section if isinstance(section, BaseModel) else section[self.path[1]]

    @property
    def permission(self) -> Permission:
        """The permission that is needed to change it."""
        is_own_product = self.path[0] == "items" and self._owner.own_product
        return Permission.PRODUCT_EDIT if is_own_product else Permission.CATALOG_CHANGE

    @property
    def part(self) -> str:
        """Says which of its owner's prices it is, such as 初期費用."""
        inner = self.path[2:]
        owner = self._owner
        if "tiers" in inner and self.path[0] == "items":
            return _tier_label(owner.metering, int(inner[2])) + (" 定額" if inner[-1] == "flat" else "")
        if "by_month" in inner:
            return f"月額({owner.by_month[inner[1]].text()})"
        if "by_count" in inner:
            return f"{owner.by_count[inner[1]].at_least}件以上"
        if "by_time" in inner:
            return labels.times_text(owner.by_time[inner[1]].when)
        if "by_band" in inner:
            return self.catalog.time_bands[str(inner[-1])].name
        selector = ""
        if inner[:1] == ("by_plan",):
            selector = f"({inner[1]})"
            inner = inner[2:]
        for step in inner:
            if step in _PARTS:
                return _PARTS[str(step)] + selector
        if self.path[0] == "items":
            return labels.PRICE_NAMES[owner.kind] + selector
        return selector

    @property
    def includes_tax(self) -> bool:
        """Whether the amount includes consumption tax."""
        inner = self.path[2:]
        owner = self._owner
        if "penalty" in inner or "return_fee" in inner:
            owner = owner.term if "penalty" in inner else owner.return_fee
        elif "allowance" in inner or "call_allowance" in inner:
            return False
        return self.path[0] == "cashback" or getattr(owner, "tax", None) == Tax.INCLUDED

    @property
    def label(self) -> str:
        """Names the price for staff."""
        if self.path == ("plan_change_fee",):
            return "プラン変更手数料"
        if self.path[0] == "call_tables":
            return f"通話料 {self.path[1]} {rate_label(self._owner[self.path[2]])} {self.part}".strip()
        name = getattr(self._owner, "name", self.path[0])
        return f"{name} {self.part}".strip()


def _tier_label(metering: Metering, index: int) -> str:
    limit = metering.tiers[index].up_to
    if limit:
        return f"{limit:,f}{metering.unit}まで"
    return "それ以上" if index else f"1{metering.unit}"


def rate_label(rate: CallRate) -> str:
    """Says which calls a rate prices, and by what unit."""
    parts = [
        "・".join(rate.kinds) or "すべて",
        f"(国番号 {'、'.join(rate.countries)})" if rate.countries else "",
        f"({'、'.join(rate.prefixes)} で始まる番号)" if rate.prefixes else "",
        " 同じお客さまの番号宛" if rate.own_numbers else "",
        f" {'・'.join(rate.networks)}宛" if rate.networks else "",
        f" {rate.up_to_km}kmまで" if rate.up_to_km is not None else "",
        f" 最初の{rate.first.seconds}秒の後" if rate.first else "",
        f" {rate.seconds}秒ごと" if rate.seconds else " 1件ごと",
        f" {rate.percent_off}%割引の前" if rate.percent_off else "",
        f" {rate.during.text()}" if rate.during.text() else "",
    ]
    return "".join(parts)


def _is_unused_tier_price(catalog: CatalogSpec, path: CatalogPath) -> bool:
    """Tells whether a path is the unit price of 0 of a tier that has a flat price."""
    if path[0] != "items" or path[-3::2] != ("tiers", "price"):
        return False
    metering = catalog.items[str(path[1])].metering
    tier = metering.tiers[int(path[-2])] if metering else None
    return bool(tier and tier.flat and not any(step.yen for step in tier.price.root))


def price_paths(tariff: Tariff) -> dict[str, PricePath]:
    """Returns every dated price of a tenant's catalogs, by its key."""
    prices = [
        PricePath(catalog, node.path, node.value)
        for catalog in tariff.catalogs.values()
        for node in walk(catalog)
        if isinstance(node.value, Dated) and not _is_unused_tier_price(catalog, node.path)
    ]
    return {price.key: price for price in prices}
