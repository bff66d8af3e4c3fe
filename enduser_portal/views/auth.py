"""The pages for signing in and out, and for resetting a password."""

from typing import Any

from django import forms
from django.http import Http404, HttpRequest, HttpResponseBase
from django.shortcuts import redirect

from common.web.i18n import t
from enduser_portal.forms.auth import new_password_field, password_field, username_field
from enduser_portal.services import logins, sign_up
from enduser_portal.views.base import PortalFormPage, PortalPage
from tenants.auth.rate_limits import client_address
from tenants.console.routing import console_url


class SignInPage(PortalFormPage):
    """The page on which a customer signs in."""

    is_public = True
    template = "portal/sign_in.html"

    def load(self) -> None:
        self.title = t("ログイン", "Sign in")
        self.button = self.title

    def fields(self) -> dict[str, forms.Field]:
        return {"username": username_field(), "password": password_field()}

    def context(self) -> dict[str, Any]:
        return {"takes_sign_ups": sign_up.is_open(self.tenant)}

    def save(self, values: dict[str, Any]) -> HttpResponseBase:
        logins.CustomerBackend(self.tenant).sign_in(self.request, **values)
        return redirect(self.next_url() or console_url("my_home"))


class SignOutPage(PortalPage):
    """Signs the customer out of this browser."""

    is_public = True
    http_method_names = ["post"]

    def post(self, request: HttpRequest) -> HttpResponseBase:
        logins.CustomerBackend(self.tenant).sign_out(request)
        return redirect(console_url("my_sign_in"))


class ForgotPasswordPage(PortalFormPage):
    """The page that emails a password reset link. Its answer does not reveal whether the account exists."""

    is_public = True

    def load(self) -> None:
        self.title = t("パスワードの再設定", "Reset your password")
        self.button = t("メールを送る", "Send the email")

    def fields(self) -> dict[str, forms.Field]:
        return {"username": username_field()}

    def save(self, values: dict[str, Any]) -> HttpResponseBase:
        logins.send_reset(self.tenant, values["username"], client_address(self.request))
        return self.notice(
            self.title,
            t(
                "ご登録があれば、再設定のリンクをメールでお送りしました。",
                "If we know you, we have emailed you a link.",
            ),
        )


class SetPasswordPage(PortalFormPage):
    """The page that an invitation or a reset email links to. It sets a password and signs the customer in."""

    is_public = True

    def load(self) -> None:
        login = logins.login_of_link(self.kwargs["token"])
        if not login:
            raise Http404
        self.link_login = login  # Not `self.login`, which is whoever is signed in.
        self.title = t("パスワードの設定", "Set your password")
        self.button = t("設定する", "Set password")

    def fields(self) -> dict[str, forms.Field]:
        return {"password": new_password_field()}

    def save(self, values: dict[str, Any]) -> HttpResponseBase:
        logins.set_password(self.tenant, self.link_login, values["password"])
        logins.CustomerBackend(self.tenant).admit(self.request, self.link_login)
        return self.done(t("パスワードを設定しました。", "Your password is set."), "my_home")
