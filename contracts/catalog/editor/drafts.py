"""A catalog's draft: the entries that staff have edited, laid over what is published.

Only the edited entries are kept, so a change that reaches the catalog by another way is never undone unseen.
"""

import hashlib
import itertools
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from typing import Any

from common.errors import Refused
from contracts.catalog.editor.document import Document, as_catalog, as_data, entries_of, with_entry
from contracts.catalog.editor.entry_form import Entry
from contracts.catalog.editor.sections import GENERAL, SECTIONS
from contracts.catalog.enums import Service
from contracts.catalog.models import CatalogDraft
from contracts.catalog.schema import CatalogSpec
from contracts.catalog.services.store import load_tariff
from tenants.audit.log import record
from tenants.locking import LockArea, write_transaction
from tenants.permissions import Actor, Permission

_CODE_STEMS = {"plans": "plan", "items": "option", "works": "work", "call_tables": "calls", "cashback": "cashback"}


@dataclass
class Edit:
    """One entry's unpublished change."""

    section: str
    code: str
    base: Entry | None
    """The published entry as it was when it was edited. None for a new entry."""
    entry: Entry
    retires: bool = False
    """Whether publishing ends it."""


def fingerprint(value: Any) -> str:
    """Returns a short text that changes whenever some JSON data does."""
    return hashlib.sha256(json.dumps(value, default=str).encode()).hexdigest()[:16]


class Draft:
    """A catalog with its unpublished edits, if it has any."""

    def __init__(self, code: str) -> None:
        self.code = code
        self.row = CatalogDraft.objects.filter(code=code).first()
        self.published = load_tariff().catalogs.get(code)
        self._base: Document = as_data(self.published) if self.published else {"format": 1, "code": code, "name": code}
        stored = [Edit(**edit) for edit in json.loads(self.row.edits)] if self.row else []
        self.edits = {(edit.section, edit.code): edit for edit in stored}

    @property
    def exists(self) -> bool:
        """Whether the catalog is published, or has been begun in the editor."""
        return bool(self.published or self.edits)

    def document(self) -> Document:
        """Returns the published document with the edits."""
        document = self._base
        for edit in self.edits.values():
            document = with_entry(document, edit.section, edit.code, edit.entry)
        return document

    def entry(self, section: str, code: str) -> Entry | None:
        """Returns an entry as the draft has it."""
        return entries_of(self.document(), section).get(code)

    def published_entry(self, section: str, code: str) -> Entry | None:
        """Returns an entry as it is published."""
        return entries_of(self._base, section).get(code) if self.published else None

    def conflicts(self) -> list[Edit]:
        """Returns the edits whose entry has been changed by another way since, as by a file or a price change."""
        return [edit for edit in self.edits.values() if edit.base != self.published_entry(edit.section, edit.code)]

    def with_entry(self, section: str, code: str, entry: Entry) -> CatalogSpec:
        """Returns the draft's catalog as it would be with an entry, or raises `InvalidEntry`."""
        return as_catalog(with_entry(self.document(), section, code, entry))

    def is_taken(self, section: str, code: str) -> bool:
        """Tells whether a new entry cannot have a code. Plans, items and works share theirs with other catalogs."""
        tariff = load_tariff()
        document = self.document()
        plans = entries_of(document, "plans")
        groups = [group for plan in plans.values() for group in plan.get("groups", ())]
        # A discount names all of these in one list.
        if section in ("plans", "items") and code in {*plans, *entries_of(document, "items"), *Service, *groups}:
            return True
        elsewhere: dict[str, Any] = {"plans": tariff.plans, "items": tariff.items, "works": tariff.work_catalog}
        return code in entries_of(document, section) or code in elsewhere.get(section, ())

    def free_code(self, section: str) -> str:
        """Returns a code for a new entry."""
        stem = _CODE_STEMS.get(section, section.removesuffix("s").replace("_", "-"))
        codes = (f"{stem}-{number}" for number in itertools.count(1))
        return next(code for code in codes if not self.is_taken(section, code))


@contextmanager
def _editing(actor: Actor, code: str) -> Iterator[Draft]:
    """Yields a freshly read draft, and stores it after the block."""
    with write_transaction(actor, Permission.CATALOG_CHANGE, locks=[LockArea.SETTINGS]) as tenant:
        draft = Draft(code)
        yield draft
        edits = json.dumps([asdict(edit) for edit in draft.edits.values()], ensure_ascii=False)
        values = {"edits": edits, "changed_at": tenant.now(), "changed_by": actor.name}
        CatalogDraft.objects.update_or_create(code=code, defaults=values)


def _audit(actor: Actor, action: str, draft: Draft, section: str, code: str) -> None:
    record(actor, f"料金表の下書きの{action}", f"料金表 {draft.code}", after={SECTIONS[section].title: code})


def begin_catalog(*, actor: Actor, name: str, code: str) -> None:
    """Begins the draft of a catalog that does not exist yet."""
    with _editing(actor, code) as draft:
        if draft.exists:
            raise Refused("このコードの料金表は、すでにあります。", field="code")
        draft.with_entry(GENERAL, GENERAL, {"name": name})
        draft.edits[GENERAL, GENERAL] = Edit(GENERAL, GENERAL, None, {"name": name})
        _audit(actor, "作成", draft, GENERAL, name)


def save_entry(*, actor: Actor, catalog: str, section: str, code: str, entry: Entry, seen: str | None) -> None:
    """Sets an entry of a draft. `seen` is the fingerprint of the entry that was edited, or None for a new one."""
    with _editing(actor, catalog) as draft:
        if seen is None and draft.is_taken(section, code):
            raise Refused("このコードは、すでに使われています。", field="code")
        if seen is not None and seen != fingerprint(draft.entry(section, code)):
            raise Refused("この画面を開いた後に、ほかの人がこの項目を変更しました。開き直してください。")
        entry = entries_of(as_data(draft.with_entry(section, code, entry)), section)[code]
        edit = draft.edits.get((section, code)) or Edit(section, code, draft.published_entry(section, code), entry)
        edit.entry = entry
        draft.edits[section, code] = edit
        if entry == edit.base and not edit.retires:
            del draft.edits[section, code]
        _audit(actor, "編集", draft, section, code)


def retire_entry(*, actor: Actor, catalog: str, section: str, code: str) -> None:
    """Has a published entry end on the day before the draft is published from."""
    with _editing(actor, catalog) as draft:
        base = draft.published_entry(section, code)
        if base is None or not SECTIONS[section].retired_by:
            raise Refused("終えられるのは、公開している項目だけです。")
        draft.edits.setdefault((section, code), Edit(section, code, base, base)).retires = True
        _audit(actor, "編集", draft, section, code)


def discard_edit(*, actor: Actor, catalog: str, section: str, code: str) -> None:
    """Takes an entry back to what is published. It refuses to remove a new one that other entries refer to."""
    with _editing(actor, catalog) as draft:
        was_in_conflict = bool(draft.conflicts())
        edit = draft.edits.pop((section, code), None)
        if edit and edit.base is None and not was_in_conflict:
            try:
                as_catalog(draft.document())
            except Refused as refusal:
                raise Refused(f"ほかの項目が使っているため、削除できません。{refusal}") from None
        _audit(actor, "取消", draft, section, code)


def discard_draft(*, actor: Actor, catalog: str) -> None:
    """Throws all of a catalog's unpublished edits away."""
    with _editing(actor, catalog) as draft:
        draft.edits = {}
        record(actor, "料金表の下書きの破棄", f"料金表 {catalog}")


def save_sample(*, actor: Actor, catalog: str, sample: Entry) -> None:
    """Sets the sample customer whose bills the editor shows. An empty one lets the editor choose."""
    with write_transaction(actor, Permission.CATALOG_CHANGE, locks=[LockArea.SETTINGS]) as tenant:
        created = {"sample": sample, "changed_at": tenant.now(), "changed_by": actor.name}
        CatalogDraft.objects.update_or_create(code=catalog, defaults={"sample": sample}, create_defaults=created)
