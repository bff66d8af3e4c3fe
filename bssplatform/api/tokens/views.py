"""The console pages that list, issue and revoke API tokens."""

from typing import Any

from django.shortcuts import get_object_or_404

from bssplatform.api.models import ApiToken
from bssplatform.api.tokens.forms import TokenForm
from bssplatform.api.tokens.services import issue_token, revoke_token
from common.forms import Form
from tenants.console.pages import FormPage, ListPage, SecretPage
from tenants.console.routing import console_url
from tenants.permissions import Permission


class TokensPage(ListPage):
    """The page that lists the API tokens."""

    template = "api/tokens.html"


class _TokenFormPage(FormPage):
    permissions = [Permission.API_TOKENS]

    def back(self) -> str:
        return console_url("api_tokens")


class IssueTokenPage(_TokenFormPage, SecretPage):
    """The page that issues a token for the signed-in account, and shows its secret once."""

    form_class = TokenForm
    title = "API トークンの発行"
    introduction = "トークンは、あなたのアカウントの権限のうち、選んだものだけを使えます。"
    button = "発行する"
    secret_note = "連携するシステムから、Authorization: Bearer に続けて送ります。"

    def adapt(self, form: Form) -> None:
        choices = [(permission.value, permission.label) for permission in Permission if self.actor.can(permission)]
        form.set_choices("permissions", choices)

    def issue(self, values: dict[str, Any]) -> str:
        return issue_token(actor=self.actor, account=self.account, **values)


class RevokeTokenPage(_TokenFormPage):
    """The page that confirms and revokes a token."""

    introduction = "このトークンを使うシステムは、すぐに接続できなくなります。元には戻せません。"
    button = "失効させる"
    done = "失効させました。"

    def load(self) -> None:
        self.token = get_object_or_404(ApiToken, pk=self.kwargs["pk"])
        self.title = f"API トークンの失効: {self.token.name}"

    def save(self, values: dict[str, Any]) -> None:
        revoke_token(actor=self.actor, token=self.token)
