"""Every dated price of a catalog, wherever in the document it stands."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel

from contracts.catalog.display import labels
from contracts.catalog.enums import CatalogPath
from contracts.catalog.prices import Dated
from contracts.catalog.schema import CatalogSpec
from contracts.catalog.spec.calls import CallRate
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
}


@dataclass(frozen=True)
class PricePath:
    catalog: CatalogSpec
    path: CatalogPath
    price: Dated[Any]

    @property
    def key(self) -> str:
        return ":".join(map(str, (self.catalog.code, *self.path)))

    @property
    def _owner(self) -> Any:
        return getattr(self.catalog, str(self.path[0]))[self.path[1]] if len(self.path) > 1 else None

    @property
    def permission(self) -> Permission:
        is_own = self.path[0] == "items" and self._owner.own_product
        return Permission.PRODUCT_EDIT if is_own else Permission.CATALOG_CHANGE

    @property
    def part(self) -> str:
        """Which of its owner's prices it is."""
        path = self.path[2:]
        owner = self._owner
        if "tiers" in path:
            limit = owner.metering.tiers[path[2]].up_to
            return (
                f"{limit:,f}{owner.metering.unit}まで"
                if limit
                else "それ以上"
                if path[2]
                else f"1{owner.metering.unit}"
            )
        if "by_time" in path:
            return labels.times_text(owner.by_time[path[1]].when)
        if "by_band" in path:
            return self.catalog.time_bands[str(path[-1])].name
        selector = f"({path[1]})" if path[:1] == ("by_plan",) else ""
        names = [_PARTS[str(step)] for step in (path[2:] if selector else path) if step in _PARTS]
        own = labels.PRICE_NAMES[owner.kind] if self.path[0] == "items" else ""
        return (names[0] if names else own) + selector

    @property
    def label(self) -> str:
        if self.path[0] == "call_tables":
            return f"通話料 {self.path[1]} {rate_label(self._owner[self.path[2]])} {self.part}".strip()
        return f"{self._owner.name} {self.part}".strip() if self._owner else "プラン変更手数料"


def rate_label(rate: CallRate) -> str:
    parts = [
        "・".join(rate.kinds) or "すべて",
        f"(国番号 {'、'.join(rate.countries)})" if rate.countries else "",
        f" {'・'.join(rate.networks)}宛" if rate.networks else "",
        f" {rate.up_to_km}kmまで" if rate.up_to_km is not None else "",
        f" 最初の{rate.first.seconds}秒の後" if rate.first else "",
        f" {rate.seconds}秒ごと" if rate.seconds else " 1件ごと",
        f" {rate.percent_off}%割引の前" if rate.percent_off else "",
    ]
    return "".join(parts)


def leaves(value: Any, path: CatalogPath = ()) -> Iterator[tuple[CatalogPath, Any]]:
    """Each price and each plain value."""
    if isinstance(value, BaseModel) and not isinstance(value, Dated):
        value = dict(value)
    if isinstance(value, tuple) and any(isinstance(each, BaseModel) for each in value):
        value = dict(enumerate(value))
    if not isinstance(value, dict):
        yield path, value
        return
    for key, inner in value.items():
        yield from leaves(inner, (*path, key))


def price_paths(tariff: Tariff) -> dict[str, PricePath]:
    places = (
        PricePath(catalog, path, value)
        for catalog in tariff.catalogs.values()
        for path, value in leaves(catalog)
        if isinstance(value, Dated)
    )
    return {place.key: place for place in places}
