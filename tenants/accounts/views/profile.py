"""What staff do to their own account."""

import secrets
from typing import Any

import segno
from django import forms

from common.forms import Form
from tenants.accounts.forms import PasswordForm, code_field, password_field
from tenants.accounts.services import totp
from tenants.accounts.services.passwords import change_password
from tenants.accounts.services.sessions import start_session
from tenants.auth.rate_limits import throttle_login
from tenants.console.pages import ANY_PERMISSION, FormPage
from tenants.permissions import Permission


class PasswordPage(FormPage):
    permissions = [Permission.PASSWORD_CHANGE]
    form_class = PasswordForm
    title = "パスワード変更"
    button = "変更する"
    done = "パスワードを変更しました。"

    def required_permissions(self) -> list[Permission]:
        if self.account.must_change_password:
            self.introduction = "初期パスワードは一度だけ使えます。新しいパスワードを決めてください。"
            return list(ANY_PERMISSION)
        return list(self.permissions)

    def save(self, values: dict[str, Any]) -> None:
        with throttle_login(self.account.username, self.request):
            change_password(actor=self.actor, current=values["current"], new=values["new"])
        start_session(self.request, self.tenant, self.account)


class TotpPage(FormPage):
    permissions = ANY_PERMISSION
    template = "accounts/totp.html"
    title = "2段階認証"

    def load(self) -> None:
        try:
            key = bytes.fromhex(self.request.POST.get("key", ""))
        except ValueError:
            key = b""
        self.key = (
            None
            if self.account.has_totp
            else key
            if len(key) == totp.KEY_BYTES
            else secrets.token_bytes(totp.KEY_BYTES)
        )
        self.button = "設定する" if self.key else "解除する"
        self.done = f"2段階認証を{self.button[:2]}しました。"

    def adapt(self, form: Form) -> None:
        if self.key:
            form.add({"key": forms.CharField(initial=self.key.hex(), widget=forms.HiddenInput), "code": code_field()})
        form.add({"password": password_field("パスワード")})

    def context(self) -> dict[str, Any]:
        if not self.key:
            return {}
        picture = segno.make(totp.app_link(self.actor, self.key)).svg_data_uri(scale=4, light="white")
        return {"picture": picture, "key": totp.key_text(self.key)}

    def save(self, values: dict[str, Any]) -> None:
        with throttle_login(self.account.username, self.request):
            totp.set_totp(actor=self.actor, password=values["password"], key=self.key, code=values.get("code", ""))
