"""The pages before an account is signed in."""

from typing import Any

from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views import View

from common.forms import Form
from tenants.accounts.forms import CodeForm, NewPasswordForm, SignInForm
from tenants.accounts.services import passwords, sessions
from tenants.console.routing import console_url, requested_tenant, wanted_next


class AnonymousView(View):
    form_class: type[Form] = SignInForm
    caption = "管理コンソール"
    button = "ログイン"

    def heading(self) -> str:
        return requested_tenant().name

    def submit(self, values: dict[str, Any]) -> str:
        """Returns where to go."""
        raise NotImplementedError

    def get(self, request: HttpRequest, **_: str) -> HttpResponse:
        return self._show(self.form_class())

    def post(self, request: HttpRequest, **_: str) -> HttpResponse:
        form = self.form_class(request.POST)
        if form.is_valid():
            with form.showing_refusals():
                return redirect(self.submit(form.cleaned_data))
        return self._show(form)

    def _show(self, form: Form) -> HttpResponse:
        return render(self.request, "accounts/sign_in.html", {"form": form, "heading": self.heading(), "view": self})


class SignInView(AnonymousView):
    def submit(self, values: dict[str, Any]) -> str:
        if sessions.sign_in(self.request, requested_tenant(), **values).has_totp:
            return console_url("sign_in_code", next=wanted_next(self.request))
        return wanted_next(self.request) or console_url("home")


class CodeView(AnonymousView):
    form_class = CodeForm
    caption = "2段階認証"

    def submit(self, values: dict[str, Any]) -> str:
        sessions.confirm_code(self.request, requested_tenant(), values["code"])
        return wanted_next(self.request) or console_url("home")


class AcceptLinkView(AnonymousView):
    form_class = NewPasswordForm
    button = "パスワードを決める"

    def heading(self) -> str:
        tenant = requested_tenant()
        account = passwords.account_of_link(self.kwargs["token"])
        if not account:
            raise Http404
        self.caption = f"ユーザー名 {account.username} のパスワード"
        return tenant.name

    def submit(self, values: dict[str, Any]) -> str:
        passwords.accept_link(tenant=requested_tenant(), token=self.kwargs["token"], new=values["new"])
        return console_url("sign_in")


class SignOutView(View):
    def post(self, request: HttpRequest, slug: str) -> HttpResponse:
        sessions.sign_out(request, requested_tenant())
        return redirect(console_url("sign_in"))
