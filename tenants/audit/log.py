"""Writing and reading the audit log."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from django.db import models
from django.utils import timezone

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
_to_json = json.JSONEncoder(ensure_ascii=False).encode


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
        differences = {}
        for label in {**self.before, **self.after}:
            before = plain_text(self.before.get(label))
            after = plain_text(self.after.get(label))
            if before != after:
                differences[label] = (before, after)
        return differences


def snapshot(instance: models.Model, names: Iterable[str]) -> dict[str, object]:
    """Returns the named fields' values by their labels, for `record`. A choice appears as its label."""
    values = {}
    for name in names:
        model_field = instance._meta.get_field(name)
        assert isinstance(model_field, models.Field)
        value = getattr(instance, name)
        if model_field.choices:
            value = dict(model_field.flatchoices).get(value, value)
        values[str(model_field.verbose_name)] = value
    return values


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
        content = _to_json(change.differences()).encode()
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
