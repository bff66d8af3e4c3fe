"""Publishes a draft from a date, and tells beforehand what that changes and for whom."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

from django.db.models import Q

from common.errors import Refused
from contracts.catalog.editor.dating import dated_from, ended
from contracts.catalog.editor.document import as_catalog, as_data, entries_of
from contracts.catalog.editor.drafts import Draft, fingerprint
from contracts.catalog.editor.entry_form import describe
from contracts.catalog.editor.inputs import Context
from contracts.catalog.editor.sections import CALL_TABLES, GENERAL, GENERAL_KEYS, SECTIONS
from contracts.catalog.models import CatalogDraft
from contracts.catalog.schema import CatalogSpec
from contracts.catalog.services.compare import Difference
from contracts.catalog.services.install import Replacement, replace_catalog
from contracts.models import Contract, ContractItem, PlanChange, WorkRow
from tenants.locking import tenant_transaction
from tenants.permissions import Actor, Permission


@dataclass
class EntryChange:
    """How one entry differs between two versions of a catalog, in words."""

    section: str
    code: str
    name: str
    is_new: bool
    values: list[tuple[str, str, str]]
    """Each label, with its text before and after."""
    contracts: int = 0
    """The running contracts that it can affect."""
    reaches_back: bool = False

    @property
    def title(self) -> str:
        """The title of its section."""
        return SECTIONS[self.section].title


@dataclass(frozen=True)
class Review:
    """What publishing a draft would do."""

    changes: list[EntryChange]
    replacement: Replacement
    fingerprint: str
    """Publishing refuses if this is no longer what it would do."""


def has_contracts(code: str) -> bool:
    """Tells whether any contract has a plan or an item of a catalog."""
    on_plans = Contract.objects.filter(first_plan__catalog__code=code)
    return on_plans.exists() or ContractItem.objects.filter(item__catalog__code=code).exists()


def as_published(draft: Draft, since: date, today: date) -> CatalogSpec:
    """Returns the catalog that a draft becomes. One that nobody has yet needs no dates, and is taken as it is."""
    conflicts = draft.conflicts()
    if conflicts:
        entries = "、".join(f"{SECTIONS[edit.section].title} {edit.code}" for edit in conflicts)
        raise Refused(f"{entries} は、編集した後に別の操作で変更されました。その編集を取り消して、やり直してください。")
    catalog = as_catalog(draft.document())
    if since > today or has_contracts(draft.code):
        catalog = dated_from(
            draft.published or CatalogSpec(format=1, code=draft.code, name=draft.code), catalog, since, today
        )
    for edit in draft.edits.values():
        if edit.retires:
            entries_now = getattr(catalog, edit.section)
            retired = ended(entries_now[edit.code], SECTIONS[edit.section].retired_by, since)
            catalog = catalog.model_copy(update={edit.section: entries_now | {edit.code: retired}})
    return catalog


def entry_changes(context: Context, old: CatalogSpec | None, new: CatalogSpec) -> Iterator[EntryChange]:
    """Yields each entry that differs between two versions. `context` is that of the new one."""
    old_document = as_data(old) if old else None
    new_document = as_data(new)
    for key, section in SECTIONS.items():
        before = entries_of(old_document, key) if old_document else {}
        after = entries_of(new_document, key)
        for code in before | after:
            if before.get(code) == after.get(code):
                continue
            was = (
                describe(context._replace(catalog=old), section.inputs, before[code]) if old and code in before else {}
            )
            now = describe(context, section.inputs, after[code]) if code in after else {}
            values = [
                (label, was.get(label, ""), now.get(label, ""))
                for label in was | now
                if was.get(label) != now.get(label)
            ]
            name = (after.get(code) or before[code]).get("name", code)
            yield EntryChange(key, code, name, code not in before, values)


def review(*, actor: Actor, draft: Draft, context: Context, since: date) -> Review:
    """Returns what publishing from a day would change. It changes nothing."""
    catalog = as_published(draft, since, context.today)
    replacement = replace_catalog(actor=actor, catalog=catalog, dry_run=True, published_from=since)
    changes = list(entry_changes(context._replace(catalog=catalog), draft.published, catalog))
    is_in_use = has_contracts(draft.code)
    for change in changes if is_in_use else ():
        change.contracts = _count_contracts(catalog, change, since)
        differences = [each for each in replacement.differences if _is_about(each, change)]
        is_unused = change.is_new and change.section in ("plans", "items", "works", CALL_TABLES)
        change.reaches_back = not is_unused and any(
            each.since and max(each.since, each.applied_from) < since for each in differences
        )
    return Review(changes, replacement, _fingerprint_of(catalog, replacement))


def publish(*, actor: Actor, code: str, since: date, reviewed: str) -> None:
    """Installs a draft from a day on, if it still does what the review with this fingerprint said."""
    with tenant_transaction(actor, Permission.CATALOG_CHANGE) as tenant:
        draft = Draft(code)
        if not draft.edits:
            raise Refused("公開していない編集はありません。")
        catalog = as_published(draft, since, tenant.today())
        replacement = replace_catalog(actor=actor, catalog=catalog, published_from=since)
        if reviewed != _fingerprint_of(catalog, replacement):
            raise Refused("確認した後に、下書きか契約が変わりました。もう一度、内容を確認してください。")
        CatalogDraft.objects.filter(code=code).update(edits="[]")


def _fingerprint_of(catalog: CatalogSpec, replacement: Replacement) -> str:
    return fingerprint([as_data(catalog), replacement.corrections])


def _is_about(difference: Difference, change: EntryChange) -> bool:
    places = GENERAL_KEYS if change.section == GENERAL else [f"{change.section}.{change.code}"]
    return any(f"{difference.place}.".startswith(f"{place}.") for place in places)


def _count_contracts(catalog: CatalogSpec, change: EntryChange, since: date) -> int:
    """Counts the contracts that run on a day, and have or have had something that the entry prices."""
    running = Contract.objects.filter(abandoned=False).exclude(end_date__lt=since)
    if change.section == "works":
        return running.filter(pk__in=WorkRow.objects.filter(code=change.code).values("job__contract")).count()
    if change.section in ("codes", "work_fees"):
        return 0
    selectors = _selectors_of(catalog, change)
    plans = [code for code in catalog.plans if selectors is None or not catalog.selectors(code).isdisjoint(selectors)]
    plans += [code for code, plan in catalog.plans.items() if not set(plan.includes).isdisjoint(selectors or ())]
    changed_to = PlanChange.objects.filter(plan__code__in=plans).values("contract")
    holding = ContractItem.objects.filter(item__code__in=selectors or ()).exclude(end_date__lt=since).values("contract")
    return running.filter(Q(first_plan__code__in=plans) | Q(pk__in=changed_to) | Q(pk__in=holding)).count()


def _selectors_of(catalog: CatalogSpec, change: EntryChange) -> tuple[str, ...] | None:
    """Returns the plans and items that an entry prices, or None for all of the catalog's plans."""
    if change.section in ("plans", "items"):
        return (change.code,)
    if change.section == CALL_TABLES:
        return tuple(code for code, plan in catalog.plans.items() if plan.calls == change.code)
    entry = None if change.section == GENERAL else getattr(catalog, change.section).get(change.code)
    return (*getattr(entry, "monthly", ()), *getattr(entry, "once", ()), *getattr(entry, "plans", ())) or None
