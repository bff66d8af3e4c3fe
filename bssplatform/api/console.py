"""The staff's pages for API tokens."""

from typing import Any

from django import forms
from django.db.models import Exists, OuterRef, Q, QuerySet
from django.shortcuts import get_object_or_404

from bssplatform.api.models import ApiToken
from bssplatform.api.tokens import issue_token, live_tokens, revoke_token
from common.forms import Form, date_field, text_field
from common.listing import Column
from tenants.console.pages import FormPage, ListPage, SecretPage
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


class TokensPage(ListPage):
    template = "api/tokens.html"


class _TokenForm(FormPage):
    permissions = [Permission.API_TOKENS]

    def back(self) -> str:
        return console_url("api_tokens")


class IssueTokenPage(_TokenForm, SecretPage):
    title = "API トークンの発行"
    introduction = "トークンは、あなたのアカウントの権限のうち、選んだものだけを使えます。"
    button = "発行する"
    secret_note = "連携するシステムから、Authorization: Bearer に続けて送ります。"

    def adapt(self, form: Form) -> None:
        choices = [(each.value, each.label) for each in Permission if self.actor.can(each)]
        boxes = forms.CheckboxSelectMultiple({"class": "wide"})
        form.add(
            {
                "name": text_field("名前", limit=100),
                "last_day": date_field("有効期限", required=False, help_text="空欄なら、失効させるまで使えます。"),
                "permissions": forms.MultipleChoiceField(label="権限", choices=choices, widget=boxes),
            }
        )

    def issue(self, values: dict[str, Any]) -> str:
        return issue_token(actor=self.actor, account=self.account, **values)


class RevokeTokenPage(_TokenForm):
    introduction = "このトークンを使うシステムは、すぐに接続できなくなります。元には戻せません。"
    button, done = "失効させる", "失効させました。"

    def load(self) -> None:
        self.token = get_object_or_404(ApiToken, pk=self.kwargs["pk"])
        self.title = f"API トークンの失効: {self.token.name}"

    def save(self, values: dict[str, Any]) -> None:
        revoke_token(actor=self.actor, token=self.token)
