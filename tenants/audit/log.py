"""Writing and reading the audit log."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from django.db import models
from django.utils import timezone

from common.bulk import insert_objects
from common.tabular.writer import plain_text
from tenants.crypto import decrypt, encrypt, ensure_personal_keys, personal_keys
from tenants.models import AuditEntry
from tenants.permissions import Actor

Values = Mapping[str, object]
"""By the labels that staff know them by."""


@dataclass
class Change:
    action: str
    subject: str
    """Stored in the clear, so never a personal value."""
    before: Values = field(default_factory=dict)
    after: Values = field(default_factory=dict)
    customer_id: int | None = None

    def differences(self) -> dict[str, tuple[str, str]]:
        pairs = {
            label: (plain_text(self.before.get(label)), plain_text(self.after.get(label)))
            for label in {**self.before, **self.after}
        }
        return {label: pair for label, pair in pairs.items() if pair[0] != pair[1]}


def snapshot(instance: models.Model, names: Iterable[str]) -> dict[str, object]:
    values = {}
    for name in names:
        declared = instance._meta.get_field(name)
        value = getattr(instance, name)
        assert isinstance(declared, models.Field)
        values[str(declared.verbose_name)] = dict(declared.flatchoices).get(value, value) if declared.choices else value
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
    record_all(actor, [Change(action, subject, before or {}, after or {}, customer_id)])


def record_all(actor: Actor, changes: Sequence[Change]) -> None:
    keys = ensure_personal_keys({change.customer_id for change in changes if change.customer_id})
    now = timezone.now()
    entries = []
    for change in changes:
        content = json.dumps(change.differences(), ensure_ascii=False).encode()
        entry = AuditEntry(
            recorded_at=now,
            actor=actor.name,
            action=change.action,
            subject=change.subject[:300],
            customer_id=change.customer_id,
            changes=encrypt(keys[change.customer_id], content) if change.customer_id else content,
        )
        entries.append(entry)
    insert_objects(entries)


def read_changes(entries: Sequence[AuditEntry]) -> list[dict[str, list[str]] | None]:
    """Each entry's values before and after, or None where the customer's key is gone."""
    keys = personal_keys({entry.customer_id for entry in entries if entry.customer_id})

    def content(entry: AuditEntry) -> bytes | None:
        if entry.customer_id is None:
            return bytes(entry.changes)
        key = keys.get(entry.customer_id)
        return decrypt(key, bytes(entry.changes)) if key else None

    return [json.loads(text) if (text := content(entry)) else None for entry in entries]
