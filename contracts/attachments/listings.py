"""The list of shared files."""

from collections.abc import Sequence
from typing import Any

from django.db.models import Q, QuerySet
from django.template.defaultfilters import filesizeformat

from common.listing import Column
from contracts.models import Attachment
from tenants.console.routing import console_url
from tenants.listings import TenantListing
from tenants.permissions import Permission


class AttachmentListing(TenantListing):
    """The files that belong to no contract."""

    kind = "files"
    title = "共有ファイル"
    permissions = [Permission.FILE_VIEW]
    search_hint = "ファイル名"
    empty_text = "ファイルはまだありません。手順書や申込書のひな形など、契約に属さないファイルを置けます。"
    columns = [
        Column("ファイル名", "name", sort="name", link=lambda row: console_url("attachment", row.pk)),
        Column("サイズ", lambda row: filesizeformat(row.size), "number", sort="size"),
        Column("登録者", "added_by"),
        Column("登録日時", "added_at", "code", sort="pk"),
        Column("", "removal", "actions", link=lambda row: console_url("remove_attachment", row.pk), in_csv=False),
    ]

    def rows(self) -> QuerySet[Attachment]:
        return Attachment.objects.filter(contract=None).order_by("-pk")

    def prepare(self, batch: Sequence[Any]) -> None:
        for row in batch:
            row.removal = "削除" if self.actor.can(Permission.FILE_CHANGE) else ""

    def matching(self, word: str) -> Q:
        return Q(name__icontains=word)
