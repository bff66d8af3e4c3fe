"""The pages for signing in and out, which need no signed-in account."""

from typing import Any

from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views import View

from common.forms import Form
from tenants.accounts.forms import CodeForm, NewPasswordForm, SignInForm
from tenants.accounts.services import passwords
from tenants.accounts.services.sessions import StaffBackend
from tenants.console.routing import console_url, requested_tenant, safe_next_url
from tenants.models import Account


class AnonymousView(View):
    """The base of the one-form pages that come before signing in."""

    form_class: type[Form] = SignInForm
    caption = "管理コンソール"
    button = "ログイン"

    def heading(self) -> str:
        """Returns the text above the form."""
        return requested_tenant().name

    def caption_text(self) -> str:
        """Returns the small line above the heading."""
        return self.caption

    def submit(self, values: dict[str, Any]) -> str:
        """Acts on the valid form, and returns the URL to go to next."""
        raise NotImplementedError

    def get(self, request: HttpRequest, **_: str) -> HttpResponse:
        return self._render_form(self.form_class())

    def post(self, request: HttpRequest, **_: str) -> HttpResponse:
        form = self.form_class(request.POST)
        if form.is_valid():
            with form.showing_refusals():
                return redirect(self.submit(form.cleaned_data))
        return self._render_form(form)

    def _render_form(self, form: Form) -> HttpResponse:
        context = {"form": form, "heading": self.heading(), "caption": self.caption_text(), "view": self}
        return render(self.request, "accounts/sign_in.html", context)


class SignInView(AnonymousView):
    """The page that asks for a username and a password."""

    def submit(self, values: dict[str, Any]) -> str:
        account = StaffBackend(requested_tenant()).sign_in(self.request, **values)
        if account.has_totp:
            return console_url("sign_in_code", next=safe_next_url(self.request))
        return safe_next_url(self.request) or console_url("home")


class CodeView(AnonymousView):
    """The page that asks for an authenticator app's code, after the password."""

    form_class = CodeForm
    caption = "2段階認証"

    def submit(self, values: dict[str, Any]) -> str:
        StaffBackend(requested_tenant()).confirm_code(self.request, values["code"])
        return safe_next_url(self.request) or console_url("home")


class AcceptLinkView(AnonymousView):
    """The page that a mailed link opens, where its recipient chooses a password."""

    form_class = NewPasswordForm
    button = "パスワードを決める"

    def caption_text(self) -> str:
        return f"ユーザー名 {self._account_or_404().username} のパスワード"

    def _account_or_404(self) -> Account:
        account = passwords.account_of_link(self.kwargs["token"])
        if not account:
            raise Http404
        return account

    def submit(self, values: dict[str, Any]) -> str:
        passwords.accept_link(tenant=requested_tenant(), token=self.kwargs["token"], new=values["new"])
        return console_url("sign_in")


class SignOutView(View):
    """Signs the browser out of this tenant's console."""

    def post(self, request: HttpRequest, slug: str) -> HttpResponse:
        StaffBackend(requested_tenant()).sign_out(request)
        return redirect(console_url("sign_in"))
