from typing import Any

from django.db.models import Exists, OuterRef, Q, QuerySet

from bssplatform.api.models import ApiToken
from bssplatform.api.tokens.services import live_tokens
from common.listing import Column
from tenants.console.routing import console_url
from tenants.listings import TenantListing
from tenants.permissions import Permission, permissions_in


def _labels(token: ApiToken) -> str:
    held = permissions_in(token.permissions)
    return "\n".join(each.label for each in Permission if each in held)


class TokenListing(TenantListing):
    kind = "api_tokens"
    title = "API トークン"
    permissions = [Permission.API_TOKENS]
    search_hint = "名前・アカウント"
    empty_text = "トークンはまだありません。連携するシステムごとに発行します。"
    columns = [
        Column("番号", "pk", "code"),
        Column("名前", "name"),
        Column("末尾", "ending", "code"),
        Column("アカウント", "account.username", "code"),
        Column(
            "状態", lambda row: "有効" if row.is_live else "無効", "badge", sort="is_live", colours={"有効": "green"}
        ),
        Column("権限の数", lambda row: len(row.permissions), "number"),
        Column("権限", _labels, "lines", on_page=False),
        Column("発行日時", "created_at", "code"),
        Column("有効期限", "last_day", "code"),
        Column("最終利用", "used_at", "code"),
        Column("失効日時", "revoked_at", "code", on_page=False),
        Column(
            "",
            lambda row: "" if row.revoked_at else "失効させる",
            "code",
            link=lambda row: console_url("revoke_token", row.pk),
            in_csv=False,
        ),
    ]

    def rows(self) -> QuerySet[Any]:
        is_live = Exists(live_tokens().filter(pk=OuterRef("pk")))
        return ApiToken.objects.select_related("account").annotate(is_live=is_live).order_by("-pk")

    def matching(self, word: str) -> Q:
        return Q(name__icontains=word) | Q(account__username__icontains=word) | Q(ending=word)
