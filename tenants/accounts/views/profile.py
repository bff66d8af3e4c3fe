"""The pages on which staff change their own password and second factor."""

import secrets
from typing import Any

import segno

from common.forms import Form
from tenants.accounts.forms import PasswordForm, TotpForm
from tenants.accounts.services import totp
from tenants.accounts.services.passwords import change_password
from tenants.accounts.services.sessions import StaffBackend
from tenants.auth.rate_limits import throttle_login
from tenants.console.pages import ANY_PERMISSION, FormPage
from tenants.permissions import Permission


class PasswordPage(FormPage):
    """The page that changes one's own password."""

    permissions = [Permission.PASSWORD_CHANGE]
    form_class = PasswordForm
    title = "パスワード変更"
    button = "変更する"
    done = "パスワードを変更しました。"

    def required_permissions(self) -> list[Permission]:
        """Returns any permission for an account with a one-time password, which must be able to replace it."""
        if self.account.must_change_password:
            self.introduction = "初期パスワードは一度だけ使えます。新しいパスワードを決めてください。"
            return list(ANY_PERMISSION)
        return list(self.permissions)

    def save(self, values: dict[str, Any]) -> None:
        with throttle_login(self.account.username, self.request):
            change_password(actor=self.actor, current=values["current"], new=values["new"])
        StaffBackend(self.tenant).complete_sign_in(self.request, self.account)


class TotpPage(FormPage):
    """The page that sets up an authenticator app, or removes the one that the account has."""

    permissions = ANY_PERMISSION
    form_class = TotpForm
    template = "accounts/totp.html"
    title = "2段階認証"

    def load(self) -> None:
        self.key: bytes | None
        if self.account.has_totp:
            self.key = None
            self.button = "解除する"
            self.done = "2段階認証を解除しました。"
        else:
            self.key = self._posted_key() or secrets.token_bytes(totp.KEY_BYTES)
            self.button = "設定する"
            self.done = "2段階認証を設定しました。"

    def _posted_key(self) -> bytes | None:
        """Returns the key that the form carries, so that a mistyped code does not mean scanning a new one."""
        try:
            key = bytes.fromhex(self.request.POST.get("key", ""))
        except ValueError:
            return None
        return key if len(key) == totp.KEY_BYTES else None

    def adapt(self, form: Form) -> None:
        if self.key:
            form.fields["key"].initial = self.key.hex()
        else:
            del form.fields["key"]
            del form.fields["code"]

    def context(self) -> dict[str, Any]:
        if not self.key:
            return {}
        qr_code = segno.make(totp.app_link(self.actor, self.key)).svg_data_uri(scale=4, light="white")
        return {"picture": qr_code, "key": totp.key_text(self.key)}

    def save(self, values: dict[str, Any]) -> None:
        with throttle_login(self.account.username, self.request):
            totp.set_totp(actor=self.actor, password=values["password"], key=self.key, code=values.get("code", ""))
