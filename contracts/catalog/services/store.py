"""Loading a tenant's tariff, and storing its catalogs."""

import functools
from collections.abc import Sequence
from datetime import date

from common.errors import Refused
from contracts.catalog.io.load import shipped_national_rates
from contracts.catalog.models import Catalog, CatalogVersion, Item, NationalRates, Plan, SalesChannel
from contracts.catalog.schema import CatalogSpec
from contracts.catalog.services.compare import differences
from contracts.catalog.services.versions import keep_version
from contracts.catalog.spec.national import NationalSpec
from contracts.catalog.tariff import Tariff
from tenants.audit.log import record
from tenants.locking import tenant_transaction
from tenants.permissions import Actor, Permission


def load_tariff() -> Tariff:
    """Returns the current tenant's tariff: its catalogs and national rates. Each call makes two queries."""
    documents = tuple(Catalog.objects.order_by("pk").values_list("document", flat=True))
    national, mobile_cycle = NationalRates.objects.values_list("document", "tenant__mobile_cycle").get()
    return _parse_tariff(documents, national, mobile_cycle)


@functools.lru_cache(maxsize=32)
def _parse_tariff(catalogs: tuple[str, ...], national: str, mobile_cycle: int) -> Tariff:
    """Parses the stored documents. The cache is keyed by their text, so it is never stale, nor another tenant's."""
    return Tariff(
        map(CatalogSpec.model_validate_json, catalogs), NationalSpec.model_validate_json(national), mobile_cycle
    )


def as_document(spec: CatalogSpec | NationalSpec) -> str:
    """Returns the JSON text in which a catalog or the national rates are stored."""
    return spec.model_dump_json(by_alias=True, exclude_none=True)


def install_catalogs(*, actor: Actor, catalogs: Sequence[CatalogSpec]) -> None:
    """Adds new catalogs and their sales channels to the tenant, and the shipped national rates if it has none."""
    with tenant_transaction(actor, Permission.CATALOG_CHANGE):
        NationalRates.objects.get_or_create(defaults={"document": as_document(shipped_national_rates())})
        for catalog in catalogs:
            if Catalog.objects.filter(code=catalog.code).exists():
                raise Refused(f"料金表 {catalog.code} はすでにあります。")
            store_catalog(actor, catalog, source=CatalogVersion.Source.FILE)
            for channel in catalog.channels:
                SalesChannel.objects.get_or_create(name=channel)
            after = {"プラン数": len(catalog.plans), "品目数": len(catalog.items)}
            record(actor, "料金表の登録", f"料金表 {catalog.code}", after=after)


def store_catalog(
    actor: Actor,
    spec: CatalogSpec,
    *,
    source: CatalogVersion.Source = CatalogVersion.Source.CONSOLE,
    since: date | None = None,
) -> None:
    """Saves a catalog's document as a new version, with the rows of its plans and items. The caller holds the lock."""
    tariff = load_tariff()
    _require_unique_codes(tariff, spec)
    _require_known_line_levies(tariff, spec)
    catalog, _ = Catalog.objects.update_or_create(code=spec.code, defaults={"document": as_document(spec)})
    old = tariff.catalogs.get(spec.code)
    if old is None or as_document(old) != catalog.document:
        keep_version(actor, catalog, differences(old, spec) if old else [], source=source, since=since)
    plans = [
        Plan(catalog=catalog, code=code, name=plan.name, service=plan.service) for code, plan in spec.plans.items()
    ]
    items = [Item(catalog=catalog, code=code, name=item.name) for code, item in spec.items.items()]
    Plan.objects.bulk_create(
        plans, update_conflicts=True, update_fields=["name", "service"], unique_fields=["tenant", "code"]
    )
    Item.objects.bulk_create(items, update_conflicts=True, update_fields=["name"], unique_fields=["tenant", "code"])


def _require_unique_codes(tariff: Tariff, spec: CatalogSpec) -> None:
    """Refuses a plan, item or work whose code belongs to another catalog."""
    for label, codes, catalog_of in (
        ("プラン", spec.plans, tariff.plan_catalog),
        ("品目", spec.items, tariff.item_catalog),
        ("工事", spec.works, tariff.work_catalog),
    ):
        for code in codes:
            if code in catalog_of and catalog_of[code].code != spec.code:
                raise Refused(f"{label}コード {code} は料金表 {catalog_of[code].code} で使われています。")


def _require_known_line_levies(tariff: Tariff, spec: CatalogSpec) -> None:
    levies = tariff.national.levies
    for code, plan in spec.plans.items():
        for levy in plan.line_levies:
            if levy not in levies or levies[levy].per != "line":
                raise Refused(f"プラン {code} の line_levies にある {levy} は、回線ごとの負担金ではありません。")
