"""My Page's kinds of page."""

from typing import Any, ClassVar
from urllib.parse import urlencode

from django import forms
from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render
from django.utils import translation
from django.views import View

from common.errors import Refused
from common.forms import Form
from enduser_portal.forms.base import PortalForm
from enduser_portal.i18n import LANGUAGES, is_english, t
from enduser_portal.models import Login, PortalSettings
from enduser_portal.services import logins
from tenants.console.routing import console_url, requested_tenant
from tenants.permissions import Actor, Permission


def _language(request: HttpRequest) -> str:
    chosen = request.GET.get("lang")
    if chosen in LANGUAGES:
        request.session["language"] = chosen
    accepted = request.headers.get("Accept-Language", "ja")
    return str(request.session.get("language") or ("ja" if accepted.startswith(("ja", "*")) else "en"))


class PortalPage(View):
    template: ClassVar[str]
    is_public: ClassVar[bool] = False
    section: ClassVar[str] = ""
    title = ""
    login: Login

    def dispatch(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:
        self.tenant, self.settings = requested_tenant(), PortalSettings.current()
        login = logins.signed_in(request, self.tenant)
        if login:
            self.login = login
            self.customer = login.customer
        elif not self.is_public:
            return redirect(console_url("my_sign_in", next=request.method == "GET" and request.get_full_path()))
        self.is_signed_in = bool(login)
        with translation.override(_language(request)):
            try:
                return self.load() or super().dispatch(request)
            except Http404:
                return self.notice(
                    t("ページが見つかりません", "Page not found"),
                    t("リンクが古いか、期限が切れています。", "The link is old, or has expired."),
                    404,
                )
            except Refused as refusal:
                return self.notice(t("お手続きできません", "We cannot do that"), str(refusal), 400)

    def load(self) -> HttpResponseBase | None:
        """Finds what the URL names. A response takes the page's place."""
        return None

    def context(self) -> dict[str, Any]:
        return {}

    def acting(self, *permissions: Permission) -> Actor:
        return Actor.customer(self.tenant, *permissions)

    def wanted_next(self) -> str:
        wanted = self.request.GET.get("next", "")
        return wanted if wanted.startswith(console_url("my_home")) and wanted.isprintable() else ""

    def get(self, request: HttpRequest) -> HttpResponseBase:
        return self.render(self.template, **self.context())

    def render(self, template: str, status: int = 200, **context: Any) -> HttpResponse:
        other = urlencode({**self.request.GET.dict(), "lang": "ja" if is_english() else "en"})
        shared = {
            "page": self,
            "tenant": self.tenant,
            "language": translation.get_language(),
            "other_language": f"?{other}",
        }
        return render(self.request, template, shared | context, status=status)

    def notice(self, title: str, text: str, status: int = 200) -> HttpResponse:
        self.title = title
        return self.render("portal/notice.html", status, text=text)


class PortalFormPage(PortalPage):
    template = "portal/form_page.html"
    introduction = button = ""

    def fields(self) -> dict[str, forms.Field]:
        return {}

    def initial(self) -> dict[str, Any]:
        return {}

    def save(self, values: dict[str, Any]) -> HttpResponseBase:
        raise NotImplementedError

    def form(self, *data: Any) -> Form:
        form = PortalForm(*data, initial=self.initial())
        form.add(self.fields())
        return form

    def done(self, text: str, name: str, *arguments: object) -> HttpResponseBase:
        messages.success(self.request, text)
        return redirect(console_url(name, *arguments))

    def get(self, request: HttpRequest) -> HttpResponseBase:
        return self.render(self.template, form=self.form(), **self.context())

    def post(self, request: HttpRequest) -> HttpResponseBase:
        form = self.form(request.POST, request.FILES)
        if form.is_valid() and "edit" not in request.POST:
            with form.showing_refusals():
                return self.save(form.cleaned_data)
        return self.render(self.template, form=form, **self.context())
