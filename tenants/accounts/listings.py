"""The lists of staff accounts and of permission groups."""

import django_filters
from django.db.models import Case, Count, Q, QuerySet, Value, When

from common.japanese.text import fold
from common.listing import Column, choice_filter
from tenants.console.routing import console_url
from tenants.listings import TenantListing
from tenants.models import Account, PermissionGroup
from tenants.permissions import Permission, permissions_in

_STATE_COLOURS = {"有効": "green", "パスワード未設定": "yellow", "無効": "muted", "運用事業者": "indigo"}


class AccountListing(TenantListing):
    """The staff accounts, with the operators' built-in ones last."""

    kind = "accounts"
    title = "アカウント"
    permissions = [Permission.ACCOUNT_VIEW]
    search_hint = "ユーザー名・氏名・メール"
    columns = [
        Column("ユーザー名", "username", "code", link=lambda row: console_url("staff_account", row.pk)),
        Column("氏名", "name"),
        Column("メールアドレス", "email"),
        Column("権限グループ", "group.name"),
        Column("状態", "state", "badge", colours=_STATE_COLOURS),
        Column("2段階認証", lambda row: "設定済み" if row.has_totp else "", "code"),
        Column("最終ログイン", "signed_in_at", "code"),
    ]

    def rows(self) -> QuerySet[Account]:
        state = Case(
            When(is_built_in=True, then=Value("運用事業者")),
            When(is_disabled=True, then=Value("無効")),
            When(Q(password_hash="") | Q(must_change_password=True), then=Value("パスワード未設定")),
            default=Value("有効"),
        )
        return Account.objects.select_related("group").annotate(state=state).order_by("is_built_in", "username")

    def filters(self) -> dict[str, django_filters.Filter]:
        return {"state": choice_filter("state", "状態", [(state, state) for state in _STATE_COLOURS])}

    def matching(self, word: str) -> Q:
        return Q(username__icontains=fold(word)) | Q(name__icontains=word) | Q(email__icontains=fold(word))


def _permission_labels(group: PermissionGroup) -> str:
    held = permissions_in(group.permissions)
    return "\n".join(permission.label for permission in Permission if permission in held)


class GroupListing(TenantListing):
    """The permission groups, with how many accounts and permissions each has."""

    kind = "groups"
    title = "権限グループ"
    permissions = [Permission.ACCOUNT_VIEW, Permission.GROUP_REGISTER, Permission.GROUP_CHANGE]
    search_hint = "名前"
    columns = [
        Column("権限グループ", "name", link=lambda row: console_url("grants", group=row.pk)),
        Column("アカウントの数", "members", "number"),
        Column("権限の数", lambda row: len(row.permissions), "number"),
        Column("管理", lambda row: "運用事業者" if row.is_built_in else "", "badge", colours=_STATE_COLOURS),
        Column("権限", _permission_labels, "lines", on_page=False),
    ]

    def rows(self) -> QuerySet[PermissionGroup]:
        return PermissionGroup.objects.annotate(members=Count("accounts")).order_by("is_built_in", "pk")

    def matching(self, word: str) -> Q:
        return Q(name__icontains=word)
