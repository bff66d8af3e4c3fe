"""The staff's pages for API tokens."""

from typing import Any

from django import forms
from django.shortcuts import get_object_or_404

from bssplatform.api.models import ApiToken
from bssplatform.api.tokens.services import issue_token, revoke_token
from common.forms import Form, date_field, text_field
from tenants.console.pages import FormPage, ListPage, SecretPage
from tenants.console.routing import console_url
from tenants.permissions import Permission


class TokensPage(ListPage):
    template = "api/tokens.html"


class _TokenFormPage(FormPage):
    permissions = [Permission.API_TOKENS]

    def back(self) -> str:
        return console_url("api_tokens")


class IssueTokenPage(_TokenFormPage, SecretPage):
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


class RevokeTokenPage(_TokenFormPage):
    introduction = "このトークンを使うシステムは、すぐに接続できなくなります。元には戻せません。"
    button = "失効させる"
    done = "失効させました。"

    def load(self) -> None:
        self.token = get_object_or_404(ApiToken, pk=self.kwargs["pk"])
        self.title = f"API トークンの失効: {self.token.name}"

    def save(self, values: dict[str, Any]) -> None:
        revoke_token(actor=self.actor, token=self.token)
