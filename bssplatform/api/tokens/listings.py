"""The list of API tokens."""

from typing import Any

from django.db.models import Exists, OuterRef, Q, QuerySet

from bssplatform.api.models import ApiToken
from bssplatform.api.tokens.services import live_tokens
from common.listing import Column
from tenants.console.routing import console_url
from tenants.listings import TenantListing
from tenants.permissions import Permission, permissions_in


def _permission_labels(token: ApiToken) -> str:
    granted = permissions_in(token.permissions)
    return "\n".join(permission.label for permission in Permission if permission in granted)


class TokenListing(TenantListing):
    """Every API token, the newest first, including those that have expired or been revoked."""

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
            "状態",
            lambda token: "有効" if token.is_live else "無効",
            "badge",
            sort="is_live",
            colours={"有効": "green"},
        ),
        Column("権限の数", lambda token: len(token.permissions), "number"),
        Column("権限", _permission_labels, "lines", on_page=False),
        Column("発行日時", "created_at", "code"),
        Column("有効期限", "last_day", "code"),
        Column("最終利用", "used_at", "code"),
        Column("失効日時", "revoked_at", "code", on_page=False),
        Column(
            "",
            lambda token: "" if token.revoked_at else "失効させる",
            "code",
            link=lambda token: console_url("revoke_token", token.pk),
            in_csv=False,
        ),
    ]

    def rows(self) -> QuerySet[Any]:
        is_live = Exists(live_tokens().filter(pk=OuterRef("pk")))
        return ApiToken.objects.select_related("account").annotate(is_live=is_live).order_by("-pk")

    def matching(self, word: str) -> Q:
        return Q(name__icontains=word) | Q(account__username__icontains=word) | Q(ending=word)
