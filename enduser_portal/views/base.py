"""The base classes for My Page's pages."""

from typing import Any, ClassVar
from urllib.parse import urlencode

from django import forms
from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render
from django.utils import translation
from django.views import View

from common.errors import Busy, Refused, Unavailable
from common.forms import Form
from common.web.i18n import LANGUAGES, is_english, t
from enduser_portal.forms.base import PortalForm
from enduser_portal.models import Login, PortalSettings
from enduser_portal.services import logins
from tenants.console.routing import console_url, requested_tenant
from tenants.permissions import Actor, Permission


def _choose_language(request: HttpRequest) -> str:
    """Returns the language chosen with `?lang=`, which the session remembers, or else the browser's."""
    chosen = request.GET.get("lang")
    if chosen in LANGUAGES:
        request.session["language"] = chosen
    remembered = request.session.get("language")
    if remembered:
        return str(remembered)
    accepted = request.headers.get("Accept-Language", "ja")
    return "ja" if accepted.startswith(("ja", "*")) else "en"


class PortalPage(View):
    """The base for My Page's pages. Unless `is_public` is set, a visitor who is not signed in is sent to sign in."""

    template: ClassVar[str]
    is_public: ClassVar[bool] = False
    section: ClassVar[str] = ""
    """The navigation entry to highlight."""
    title = ""
    login: Login

    def dispatch(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:
        """Finds the signed-in customer and runs the page in their language. A 404 or a refusal becomes a notice."""
        self.tenant = requested_tenant()
        self.settings = PortalSettings.current()
        login = logins.CustomerBackend(self.tenant).current_login(request)
        if login:
            self.login = login
            self.customer = login.customer
        elif not self.is_public:
            return_url = request.get_full_path() if request.method == "GET" else ""
            return redirect(console_url("my_sign_in", next=return_url))
        self.is_signed_in = bool(login)
        with translation.override(_choose_language(request)):
            try:
                return self.load() or super().dispatch(request)
            except Http404:
                return self.notice(
                    t("ページが見つかりません", "Page not found"),
                    t("リンクが古いか、期限が切れています。", "The link is old, or has expired."),
                    status=404,
                )
            except Refused as refusal:
                status = 503 if isinstance(refusal, Unavailable) else 400
                return self.notice(t("お手続きできません", "We cannot do that"), str(refusal), status=status)

    def load(self) -> HttpResponseBase | None:
        """Loads what the URL names. If it returns a response, that is sent instead of the page."""
        return None

    def context(self) -> dict[str, Any]:
        """Returns the page's own template variables."""
        return {}

    def actor_with(self, *permissions: Permission) -> Actor:
        """Returns an actor for calling a service on the customer's behalf, with only these permissions."""
        return Actor.customer(self.tenant, *permissions)

    def next_url(self) -> str:
        """Returns the `?next=` URL if it is within My Page, or else "", so that it cannot redirect to another site."""
        url = self.request.GET.get("next", "")
        return url if url.startswith(console_url("my_home")) and url.isprintable() else ""

    def get(self, request: HttpRequest) -> HttpResponseBase:
        return self.render(self.template, **self.context())

    def render(self, template: str, status: int = 200, **context: Any) -> HttpResponse:
        """Renders a template with the variables that My Page's layout needs."""
        other_language_query = urlencode({**self.request.GET.dict(), "lang": "ja" if is_english() else "en"})
        shared = {
            "page": self,
            "tenant": self.tenant,
            "language": translation.get_language(),
            "other_language": f"?{other_language_query}",
        }
        return render(self.request, template, shared | context, status=status)

    def notice(self, title: str, text: str, status: int = 200) -> HttpResponse:
        """Renders a page that has only a title and a message."""
        self.title = title
        return self.render("portal/notice.html", status, text=text)


class PortalFormPage(PortalPage):
    """The base for My Page's forms. A subclass gives `fields` and `save`."""

    template = "portal/form_page.html"
    introduction = ""
    button = ""

    def fields(self) -> dict[str, forms.Field]:
        """Builds the form's fields, in the request's language."""
        return {}

    def initial(self) -> dict[str, Any]:
        """Returns the form's initial values."""
        return {}

    def save(self, values: dict[str, Any]) -> HttpResponseBase:
        """Acts on valid input and returns the response. If it raises `Refused`, the form shows the reason."""
        raise NotImplementedError

    def form(self, *data: Any) -> Form:
        """Builds the form, bound to the posted data and files if they are given."""
        form = PortalForm(*data, initial=self.initial())
        form.add(self.fields())
        return form

    def done(self, text: str, route: str, *arguments: object) -> HttpResponseBase:
        """Redirects to a route, with a success message."""
        messages.success(self.request, text)
        return redirect(console_url(route, *arguments))

    def get(self, request: HttpRequest) -> HttpResponseBase:
        return self.render(self.template, form=self.form(), **self.context())

    def post(self, request: HttpRequest) -> HttpResponseBase:
        form = self.form(request.POST, request.FILES)
        # An order's summary posts "edit" to go back to the filled-in form.
        if form.is_valid() and "edit" not in request.POST:
            with form.showing_refusals():
                try:
                    return self.save(form.cleaned_data)
                except Busy as busy:
                    raise Refused(t(str(busy), "We are busy, so nothing was changed. Please try again.")) from None
        return self.render(self.template, form=form, **self.context())
