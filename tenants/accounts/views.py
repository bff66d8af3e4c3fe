from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views import View

from common.errors import Refused
from common.forms import Form
from tenants.accounts.passwords import change_password
from tenants.accounts.sessions import sign_in, sign_out
from tenants.console.pages import ANY_PERMISSION, FormPage
from tenants.console.routing import console_url, requested_tenant, wanted_next
from tenants.permissions import Permission


def _password_field(label: str, autocomplete: str, **options: Any) -> forms.CharField:
    widget = forms.PasswordInput({"autocomplete": autocomplete})
    return forms.CharField(label=label, strip=False, max_length=200, widget=widget, **options)


class SignInForm(Form):
    username = forms.CharField(
        label="ユーザー名", max_length=60, widget=forms.TextInput({"autofocus": True, "autocomplete": "username"})
    )
    password = _password_field("パスワード", "current-password")


class SignInView(View):
    def get(self, request: HttpRequest, slug: str) -> HttpResponse:
        return self._show(SignInForm())

    def post(self, request: HttpRequest, slug: str) -> HttpResponse:
        form = SignInForm(request.POST)
        if form.is_valid():
            with form.showing_refusals():
                sign_in(request, requested_tenant(), **form.cleaned_data)
                return redirect(wanted_next(request) or console_url("home"))
        return self._show(form)

    def _show(self, form: SignInForm) -> HttpResponse:
        return render(self.request, "accounts/sign_in.html", {"form": form, "tenant": requested_tenant()})


class SignOutView(View):
    def post(self, request: HttpRequest, slug: str) -> HttpResponse:
        sign_out(request, requested_tenant())
        return redirect(console_url("sign_in"))


class PasswordForm(Form):
    current = _password_field("現在のパスワード", "current-password")
    new = _password_field("新しいパスワード", "new-password", help_text="10文字以上。推測されやすいものは使えません。")
    again = _password_field("新しいパスワード(確認)", "new-password")


class PasswordPage(FormPage):
    permissions = [Permission.PASSWORD_CHANGE]
    open_to_new_accounts = True
    form_class = PasswordForm
    title = "パスワード変更"
    button = "変更する"
    done = "パスワードを変更しました。"

    def required_permissions(self) -> list[Permission]:
        assert self.actor.account
        if self.actor.account.must_change_password:
            self.introduction = "初期パスワードは一度だけ使えます。新しいパスワードを決めてください。"
            return list(ANY_PERMISSION)
        return list(self.permissions)

    def save(self, values: dict[str, Any]) -> None:
        if values["new"] != values["again"]:
            raise Refused("新しいパスワードと一致しません。", field="again")
        change_password(actor=self.actor, current=values["current"], new=values["new"])
        sign_in(self.request, self.tenant, username=self.actor.name, password=values["new"])
