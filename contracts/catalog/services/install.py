"""Installing a catalog file over the one with its code, or beside the others."""

from dataclasses import dataclass
from datetime import date

from django.db import IntegrityError, transaction

from common.bulk import batches
from common.errors import Refused
from contracts.catalog.hooks import pending_order_codes, tariff_changed
from contracts.catalog.io.doubts import doubts
from contracts.catalog.models import Catalog, CatalogVersion, Item, Package, Plan, SalesChannel
from contracts.catalog.schema import CatalogSpec
from contracts.catalog.services.compare import Difference, differences
from contracts.catalog.services.store import load_tariff, store_catalog
from contracts.catalog.services.versions import console_changes_undone
from contracts.models import Contract, ContractItem, WorkRow
from contracts.timeline_loader import load_timelines
from contracts.validation.contract import violations
from tenants.audit.log import record
from tenants.locking import tenant_transaction
from tenants.permissions import Actor, Permission
from tenants.services.corrections import CorrectionWatch

_CONTRACTS_PER_BATCH = 5000


@dataclass(frozen=True)
class Replacement:
    """What installing a catalog changed, and the closed months that it corrects."""

    is_new: bool
    differences: list[Difference]
    corrections: list[str]
    warnings: list[str]
    """What the catalog says, but was surely not meant."""
    undone: list[str]
    """The changes that were made in the console, and that it takes back."""


def replace_catalog(
    *,
    actor: Actor,
    catalog: CatalogSpec,
    dry_run: bool = False,
    may_undo: bool = False,
    published_from: date | None = None,
) -> Replacement:
    """Installs a catalog, in place of the one with its code if there is one.

    A dry run does the same and rolls back, so that it corrects exactly what the real one would. A file that takes back
    a change made in the console is refused, unless it `may_undo`. The editor passes `published_from` instead.
    """
    with tenant_transaction(actor, Permission.CATALOG_CHANGE) as tenant:
        stored = load_tariff().catalogs.get(catalog.code)
        watch = CorrectionWatch(tenant)
        old = stored or CatalogSpec(format=1, code=catalog.code, name=catalog.name)
        changes = differences(old, catalog)
        undone = [] if published_from else [str(each) for each in console_changes_undone(catalog.code, changes)]
        if undone and not (may_undo or dry_run):
            advice = (
                "いまの料金表をダウンロードして、それを直してください。"
                "取り消してよいときは、--undo-console-changes(API では undo_console_changes)を付けてください。"
            )
            raise Refused("\n".join(["このファイルは、画面で行った次の変更を取り消します。", *undone, advice]))
        _delete_removed_entries(old, catalog)
        _require_same_kinds(old, catalog)
        source = CatalogVersion.Source.CONSOLE if published_from else CatalogVersion.Source.FILE
        store_catalog(actor, catalog, source=source, since=published_from)
        if stored and stored.late_interest != catalog.late_interest:
            _remember_interest(stored, tenant.today())
        for channel in set(catalog.channels) - set(old.channels):
            SalesChannel.objects.get_or_create(name=channel)
        # Two catalogs are equal even if the order of a mapping differs, and that order can change amounts.
        if stored and (changes or stored != catalog):
            _require_contracts_fit(actor, catalog)
            tariff_changed(actor, min((change.since for change in changes if change.since), default=None))
        if changes:
            record(
                actor,
                "料金表の更新" if stored else "料金表の登録",
                f"料金表 {catalog.code}",
                before={change.place: change.before for change in changes},
                after={change.place: change.after for change in changes},
            )
        replacement = Replacement(stored is None, changes, watch.notices(), _warnings(catalog), undone)
        if dry_run:
            transaction.set_rollback(True)
        return replacement


def _warnings(catalog: CatalogSpec) -> list[str]:
    unknown = sorted(catalog.channels_in_conditions() - set(SalesChannel.objects.values_list("name", flat=True)))
    return [*doubts(catalog), *(f"条件にある販売チャネル「{name}」は、登録されていません。" for name in unknown)]


def _remember_interest(old: CatalogSpec, today: date) -> None:
    """Keeps a catalog's outgoing interest terms, which still apply to the payments before today."""
    row = Catalog.objects.get(code=old.code)
    terms = old.late_interest.model_dump(mode="json") if old.late_interest else None
    row.earlier_interest.append([today.isoformat(), terms])
    row.save(update_fields=["earlier_interest"])


def _delete_removed_entries(old: CatalogSpec, new: CatalogSpec) -> None:
    """Deletes the rows of the plans and items that the new catalog lacks. Refuses if anything removed is in use."""
    plans = old.plans.keys() - new.plans.keys()
    items = old.items.keys() - new.items.keys()
    works = old.works.keys() - new.works.keys()
    in_use = set(WorkRow.objects.filter(code__in=works).values_list("code", flat=True).distinct())
    for codes in pending_order_codes():
        in_use |= codes
    for package in Package.objects.all():
        in_use |= {*package.item_codes, *package.plan_codes}
    still_needed = (plans | items | works) & in_use
    if still_needed:
        raise _in_use(min(still_needed))
    rows: list[Plan | Item] = [*Plan.objects.filter(code__in=plans), *Item.objects.filter(code__in=items)]
    for row in rows:
        try:
            with transaction.atomic():
                row.delete()
        except IntegrityError:  # A contract refers to it.
            raise _in_use(row.code) from None


def _in_use(code: str) -> Refused:
    return Refused(f"{code} は契約・オーダー・パッケージで使われているため、料金表から外せません。")


def _require_same_kinds(old: CatalogSpec, new: CatalogSpec) -> None:
    for code in old.plans.keys() & new.plans.keys():
        is_changed = old.plans[code].service != new.plans[code].service
        if is_changed and Contract.objects.filter(first_plan__code=code).exists():
            raise Refused(f"プラン {code} には契約があるため、service は変えられません。")
    for code in old.items.keys() & new.items.keys():
        is_changed = old.items[code].kind != new.items[code].kind
        if is_changed and ContractItem.objects.filter(item__code=code).exists():
            raise Refused(f"品目 {code} には契約があるため、kind は変えられません。")


def _require_contracts_fit(actor: Actor, catalog: CatalogSpec) -> None:
    tariff = load_tariff()
    with_items = ContractItem.objects.filter(item__catalog__code=catalog.code).values_list("contract", flat=True)
    on_plans = Contract.objects.filter(first_plan__catalog__code=catalog.code).values_list("pk", flat=True)
    for batch in batches({*with_items, *on_plans}, _CONTRACTS_PER_BATCH):
        for timeline in load_timelines(batch).values():
            violation = next(iter(violations(actor.tenant, tariff, timeline)), None)
            if violation:
                raise Refused(f"契約 {timeline.code} が、この料金表に合いません。{violation.message}")
