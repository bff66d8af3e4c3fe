"""Installing a catalog file over the one with its code, or beside the others."""

from dataclasses import dataclass
from datetime import date
from typing import Any

from django.db import IntegrityError, transaction

from common.bulk import batches
from common.errors import Refused
from contracts.catalog.enums import CatalogPath
from contracts.catalog.hooks import pending_order_codes, tariff_changed
from contracts.catalog.io.dump import to_plain_data
from contracts.catalog.models import Item, Package, Plan, SalesChannel
from contracts.catalog.price_paths import leaves
from contracts.catalog.prices import Dated
from contracts.catalog.schema import CatalogSpec
from contracts.catalog.services.store import load_tariff, store_catalog
from contracts.changes.marks import BEGINNING
from contracts.models import Contract, ContractItem, WorkRow
from contracts.timeline_loader import load_timelines
from contracts.validation.contract import violations
from tenants.audit.log import record
from tenants.locking import tenant_transaction
from tenants.permissions import Actor, Permission
from tenants.services.corrections import CorrectionWatch

_WITHOUT_EFFECT = (
    "name",
    "brand",
    "brands",
    "channels",
    "counts",
    "rules",
    "role",
    "choice",
    "suggested",
    "area",
    "wholesale",
)
"""On any amount."""


@dataclass(frozen=True)
class Difference:
    place: str
    before: str
    after: str
    since: date | None
    """The first day whose amounts it can change."""


@dataclass(frozen=True)
class Replacement:
    is_new: bool
    differences: list[Difference]
    corrections: list[str]


def _text(value: Any) -> str:
    value = to_plain_data(value)
    if isinstance(value, list):
        return "[" + ", ".join(map(_text, value)) + "]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_text(each)}" for key, each in value.items()) + "}"
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def _first_day_apart(old: Any, new: Any) -> date:
    if not (isinstance(old, Dated) and isinstance(new, Dated)):
        return BEGINNING
    days = sorted({BEGINNING, *old.change_days(), *new.change_days()})
    return next((day for day in days if old.on(day) != new.on(day)), days[-1])


def differences(old: CatalogSpec, new: CatalogSpec) -> list[Difference]:
    """A plan, item or work that comes or goes is one difference."""
    found = []
    whole = set[CatalogPath]()
    for part in ("plans", "items", "works", "rules", "campaigns"):
        were = getattr(old, part)
        are = getattr(new, part)
        for code in [code for code in {**were, **are} if (code in were) != (code in are)]:
            whole.add((part, code))
            since = BEGINNING if part == "campaigns" else None
            found.append(Difference(f"{part}.{code}", _text(were.get(code)), _text(are.get(code)), since))
    before = dict(leaves(old))
    after = dict(leaves(new))
    for path in {**before, **after}:
        if path[:2] not in whole and (was := _text(before.get(path))) != (now := _text(after.get(path))):
            is_harmless = path[0] in _WITHOUT_EFFECT or (len(path) > 2 and path[2] in _WITHOUT_EFFECT)
            since = None if is_harmless else _first_day_apart(before.get(path), after.get(path))
            found.append(Difference(".".join(map(str, path)), was, now, since))
    for part in ("time_bands", "work_fees", "work_surcharges", "campaigns"):  # Their order decides.
        were = list(getattr(old, part))
        are = list(getattr(new, part))
        if were != are and set(were) == set(are):
            found.append(Difference(part, _text(tuple(were)), _text(tuple(are)), BEGINNING))
    return found


def replace_catalog(*, actor: Actor, catalog: CatalogSpec, dry_run: bool = False) -> Replacement:
    """A dry run does the same and rolls back, so that it refuses and corrects what the real one would."""
    with tenant_transaction(actor, Permission.CATALOG_CHANGE) as tenant:
        stored = load_tariff().catalogs.get(catalog.code)
        watch = CorrectionWatch(tenant)
        old = stored or CatalogSpec(format=1, code=catalog.code, name=catalog.name)
        found = differences(old, catalog)
        _drop_what_is_gone(old, catalog)
        store_catalog(catalog)
        for channel in set(catalog.channels) - set(old.channels):
            SalesChannel.objects.get_or_create(name=channel)
        if stored and stored != catalog:
            _require_contracts_fit(actor, catalog)
            # The order of `by_plan` decides too, and shows in no difference.
            is_reordered = any(
                list(getattr(old, part)[code].by_plan) != list(each.by_plan)
                for part in ("items", "works")
                for code, each in getattr(catalog, part).items()
                if code in getattr(old, part)
            )
            days = [BEGINNING] if is_reordered else [each.since for each in found if each.since]
            tariff_changed(actor, min(days, default=None))
        if found:
            before, after = ({each.place: getattr(each, side) for each in found} for side in ("before", "after"))
            record(
                actor,
                "料金表の更新" if stored else "料金表の登録",
                f"料金表 {catalog.code}",
                before=before,
                after=after,
            )
        replacement = Replacement(stored is None, found, watch.notices())
        if dry_run:
            transaction.set_rollback(True)
        return replacement


def _drop_what_is_gone(old: CatalogSpec, new: CatalogSpec) -> None:
    plans, items, works = (
        getattr(old, part).keys() - getattr(new, part).keys() for part in ("plans", "items", "works")
    )
    in_use = {
        *(code for codes in pending_order_codes() for code in codes),
        *(code for package in Package.objects.all() for code in (*package.item_codes, *package.plan_codes)),
        *WorkRow.objects.filter(code__in=works).values_list("code", flat=True).distinct(),
    }
    for code in sorted((plans | items | works) & in_use):
        raise _in_use(code)
    gone = [*Plan.objects.filter(code__in=plans), *Item.objects.filter(code__in=items)]
    for row, code in zip(gone, [each.code for each in gone], strict=True):  # type: ignore[attr-defined]
        try:
            with transaction.atomic():
                row.delete()
        except IntegrityError:
            raise _in_use(code) from None
    for code in old.plans.keys() & new.plans.keys():
        if (
            old.plans[code].service != new.plans[code].service
            and Contract.objects.filter(first_plan__code=code).exists()
        ):
            raise Refused(f"プラン {code} には契約があるため、service は変えられません。")
    for code in old.items.keys() & new.items.keys():
        if old.items[code].kind != new.items[code].kind and ContractItem.objects.filter(item__code=code).exists():
            raise Refused(f"品目 {code} には契約があるため、kind は変えられません。")


def _in_use(code: str) -> Refused:
    return Refused(f"{code} は契約・オーダー・パッケージで使われているため、料金表から外せません。")


def _require_contracts_fit(actor: Actor, catalog: CatalogSpec) -> None:
    tariff = load_tariff()
    holding = ContractItem.objects.filter(item__catalog__code=catalog.code).values_list("contract", flat=True)
    on_plans = Contract.objects.filter(first_plan__catalog__code=catalog.code).values_list("pk", flat=True)
    for batch in batches({*holding, *on_plans}, 5000):
        for timeline in load_timelines(batch).values():
            for breach in violations(actor.tenant, tariff, timeline):
                raise Refused(f"契約 {timeline.code} が、この料金表に合いません。{breach.message}")
