"""Writing and reading the audit log."""

import functools
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from django.db import models
from django.utils import timezone
from pydantic_core import to_json

from common.bulk import insert_rows
from common.tabular.writer import plain_text
from tenants.crypto import decrypt, encrypt, ensure_personal_keys, personal_keys
from tenants.isolation.context import current_tenant_id
from tenants.models import AuditEntry
from tenants.permissions import Actor

Values = Mapping[str, object]
"""Field values, by the labels that staff see."""
EntryRow = tuple[object, ...]
"""The values of an `AuditEntry`, in the order of `_ENTRY_COLUMNS`."""
_ENTRY_COLUMNS = ("tenant_id", "recorded_at", "actor", "action", "subject", "customer_id", "changes")
_MAX_SUBJECT_LENGTH = 300


@dataclass
class Change:
    """One audit entry to write. With a `customer_id`, its values are encrypted under that customer's key."""

    action: str
    subject: str
    """Stored in the clear, so never a personal value."""
    before: Values = field(default_factory=dict)
    after: Values = field(default_factory=dict)
    customer_id: int | None = None

    def differences(self) -> dict[str, tuple[str, str]]:
        """Returns the text before and after, by label, of each value that changed."""
        if not self.before:
            texts = [(label, plain_text(new)) for label, new in self.after.items() if new is not None and new != ""]
            return {label: ("", text) for label, text in texts if text}
        differences = {}
        for label in {**self.before, **self.after}:
            old = self.before.get(label)
            new = self.after.get(label)
            if old is new:  # Most values, which need not be formatted.
                continue
            before = plain_text(old)
            after = plain_text(new)
            if before != after:
                differences[label] = (before, after)
        return differences


def snapshot(instance: models.Model, names: Iterable[str]) -> dict[str, object]:
    """Returns the named fields' values by their labels, for `record`. A choice appears as its label."""
    values = {}
    for name, label, choices in _audited_fields(type(instance), tuple(names)):
        value = getattr(instance, name)
        values[str(label)] = choices.get(value, value) if choices else value
    return values


@functools.cache
def _audited_fields(model: type[models.Model], names: tuple[str, ...]) -> list[tuple[str, object, dict[Any, Any]]]:
    """Returns each field's name, its label, and the labels of its choices."""
    fields: list[tuple[str, object, dict[Any, Any]]] = []
    for name in names:
        model_field = model._meta.get_field(name)
        assert isinstance(model_field, models.Field)
        fields.append((name, model_field.verbose_name, dict(model_field.flatchoices)))
    return fields


def record(
    actor: Actor,
    action: str,
    subject: str,
    *,
    before: Values | None = None,
    after: Values | None = None,
    customer_id: int | None = None,
) -> None:
    """Writes one audit entry. Pass `customer_id` if the values are personal, and keep such values out of `subject`."""
    record_all(actor, [Change(action, subject, before or {}, after or {}, customer_id)])


def record_all(actor: Actor, changes: Sequence[Change]) -> None:
    """Writes an audit entry for each change, in bulk."""
    if not changes:
        return
    keys = ensure_personal_keys({change.customer_id for change in changes if change.customer_id})
    store_entries(build_entries(actor, changes, keys))


def build_entries(actor: Actor, changes: Iterable[Change], keys: Mapping[int, AESGCM]) -> list[EntryRow]:
    """Returns the changes' entries, encrypted under the customers' `keys`. It makes no query."""
    tenant_id = current_tenant_id()
    now = timezone.now()
    rows: list[EntryRow] = []
    for change in changes:
        content = to_json(change.differences())
        if change.customer_id:
            content = encrypt(keys[change.customer_id], content)
        subject = change.subject[:_MAX_SUBJECT_LENGTH]
        rows.append((tenant_id, now, actor.name, change.action, subject, change.customer_id, content))
    return rows


def store_entries(rows: list[EntryRow]) -> None:
    """Writes the entries that `build_entries` returned."""
    insert_rows(AuditEntry, _ENTRY_COLUMNS, rows)


def read_changes(entries: Sequence[AuditEntry]) -> list[dict[str, list[str]] | None]:
    """Returns each entry's values before and after, or None where the customer's key has been erased."""
    keys = personal_keys({entry.customer_id for entry in entries if entry.customer_id})

    def changes_json(entry: AuditEntry) -> bytes | None:
        if entry.customer_id is None:
            return bytes(entry.changes)
        key = keys.get(entry.customer_id)
        return decrypt(key, bytes(entry.changes)) if key else None

    return [json.loads(content) if content else None for content in map(changes_json, entries)]
