"""The list of audit entries."""

from collections.abc import Sequence
from typing import Any

import django_filters
from django.db.models import Q, QuerySet

from common.listing import Column, DateFilter, IdFilter
from tenants.audit.log import read_changes
from tenants.console.routing import console_url
from tenants.listings import TenantListing
from tenants.models import AuditEntry
from tenants.permissions import Permission


def _describe_changes(changes: dict[str, list[str]] | None) -> str:
    if changes is None:
        return "(消去済み)"
    lines = []
    for label, (before, after) in changes.items():
        if before:
            lines.append(f"{label}: {before} → {after or '(なし)'}")
        else:
            lines.append(f"{label}: {after}")
    return "\n".join(lines)


def _filter_by_username(entries: QuerySet[AuditEntry], _name: str, username: str) -> QuerySet[AuditEntry]:
    """Keeps an account's entries, also those made through its API tokens or by an operator who came in as it."""
    return entries.filter(Q(actor=username) | Q(actor__startswith=f"{username}("))


class AuditListing(TenantListing):
    """The audit log, newest first, with each entry's changes decrypted."""

    kind = "audit"
    title = "監査ログ"
    permissions = [Permission.AUDIT_VIEW]
    search_hint = "操作者・操作・対象"
    columns = [
        Column("日時", "recorded_at", "code", sort="pk", link=lambda entry: console_url("audit_entry", entry.pk)),
        Column("操作者", "actor", "code"),
        Column("操作", "action", "code"),
        Column("対象", "subject"),
        Column("変更内容", "changes_text", "lines"),
    ]

    def rows(self) -> QuerySet[AuditEntry]:
        return AuditEntry.objects.order_by("-pk")

    def prepare(self, batch: Sequence[Any]) -> None:
        for entry, changes in zip(batch, read_changes(batch), strict=True):
            entry.changes_text = _describe_changes(changes)

    def filters(self) -> dict[str, django_filters.Filter]:
        return {
            "by": django_filters.CharFilter(label="ユーザー名", method=_filter_by_username),
            "since": DateFilter("recorded_at", "date__gte", label="日付(から)"),
            "until": DateFilter("recorded_at", "date__lte", label="日付(まで)"),
            "customer": IdFilter("customer_id"),
        }

    def matching(self, word: str) -> Q:
        return Q(actor__icontains=word) | Q(action__icontains=word) | Q(subject__icontains=word)
