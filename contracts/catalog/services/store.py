"""Loading a tenant's tariff, and storing its catalogs."""

import functools
from collections.abc import Sequence

from common.errors import Refused
from contracts.catalog.io.load import shipped_national_rates
from contracts.catalog.models import Catalog, Item, NationalRates, Plan, SalesChannel
from contracts.catalog.schema import CatalogSpec
from contracts.catalog.spec.national import NationalSpec
from contracts.catalog.tariff import Tariff
from tenants.audit.log import record
from tenants.locking import tenant_transaction
from tenants.permissions import Actor, Permission


def load_tariff() -> Tariff:
    documents = tuple(Catalog.objects.order_by("pk").values_list("document", flat=True))
    return _parsed(documents, NationalRates.objects.get().document)


@functools.lru_cache(maxsize=32)
def _parsed(catalogs: tuple[str, ...], national: str) -> Tariff:
    return Tariff(map(CatalogSpec.model_validate_json, catalogs), NationalSpec.model_validate_json(national))


def as_document(spec: CatalogSpec | NationalSpec) -> str:
    return spec.model_dump_json(by_alias=True, exclude_none=True)


def install_catalogs(*, actor: Actor, catalogs: Sequence[CatalogSpec]) -> None:
    with tenant_transaction(actor, Permission.CATALOG_CHANGE):
        NationalRates.objects.get_or_create(defaults={"document": as_document(shipped_national_rates())})
        for catalog in catalogs:
            if Catalog.objects.filter(code=catalog.code).exists():
                raise Refused(f"料金表 {catalog.code} はすでにあります。")
            store_catalog(catalog)
            for channel in catalog.channels:
                SalesChannel.objects.get_or_create(name=channel)
            after = {"プラン数": len(catalog.plans), "品目数": len(catalog.items)}
            record(actor, "料金表の登録", f"料金表 {catalog.code}", after=after)


def store_catalog(spec: CatalogSpec) -> None:
    tariff = load_tariff()
    for label, codes, owners in (
        ("プラン", spec.plans, tariff.plan_catalog),
        ("品目", spec.items, tariff.item_catalog),
        ("工事", spec.works, tariff.work_catalog),
    ):
        for code in codes:
            if code in owners and owners[code].code != spec.code:
                raise Refused(f"{label}コード {code} は料金表 {owners[code].code} で使われています。")
    for code, plan in spec.plans.items():
        for levy in plan.line_levies:
            if levy not in tariff.national.levies or tariff.national.levies[levy].per != "line":
                raise Refused(f"プラン {code} の line_levies にある {levy} は、回線ごとの負担金ではありません。")
    catalog, _ = Catalog.objects.update_or_create(code=spec.code, defaults={"document": as_document(spec)})
    plans = [
        Plan(catalog=catalog, code=code, name=plan.name, service=plan.service) for code, plan in spec.plans.items()
    ]
    items = [Item(catalog=catalog, code=code, name=item.name) for code, item in spec.items.items()]
    Plan.objects.bulk_create(
        plans, update_conflicts=True, update_fields=["name", "service"], unique_fields=["tenant", "code"]
    )
    Item.objects.bulk_create(items, update_conflicts=True, update_fields=["name"], unique_fields=["tenant", "code"])
