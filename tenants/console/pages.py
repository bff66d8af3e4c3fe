"""The console's three kinds of page. Each needs a signed-in account with one of the page's permissions."""

from collections.abc import Sequence
from typing import Any, ClassVar
from urllib.parse import urlencode

from django.contrib import messages
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render
from django.urls import URLPattern, path
from django.views import View
from django_htmx.http import HttpResponseClientRedirect
from django_tables2 import RequestConfig

from common.errors import Refused
from common.forms import Form
from common.tabular.writer import parse_encoding
from common.web.downloads import download
from common.web.error_pages import error_page
from common.web.pagination import LongListPaginator
from tenants.accounts.services.sessions import actor_of, current_sign_in
from tenants.console.routing import console_url, requested_tenant
from tenants.listings import TenantListing
from tenants.locking import tenant_transaction
from tenants.permissions import Actor, Permission
from tenants.services.corrections import CorrectionWatch

ANY_PERMISSION = tuple(Permission)
_ROWS_PER_PAGE = 50
_ROWS_PER_PANEL = 12
_PAGES_COUNTED = 100


class Page(View):
    permissions: ClassVar[Sequence[Permission]]
    """Any one of them opens the page. The operation behind it checks again."""
    template: ClassVar[str]
    actor: Actor

    def dispatch(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:
        self.tenant = requested_tenant()
        signed_in = current_sign_in(request, self.tenant)
        if signed_in is None:
            if self.is_panel:
                return HttpResponseClientRedirect(console_url("sign_in"))
            return redirect(console_url("sign_in", next=request.method == "GET" and request.get_full_path()))
        self.account = signed_in.account
        if not signed_in.operator and (first := self._first_step()) and request.path != first:
            return redirect(first)
        self.actor = request.actor = actor_of(self.tenant, signed_in)  # type: ignore[attr-defined]
        self.actor.require_any(self.required_permissions())
        try:
            self.load()
            return super().dispatch(request)
        except Refused as refusal:
            return error_page(request, status=400, title="処理できません", message=str(refusal))

    def _first_step(self) -> str:
        """The one page that the account may open, while it has something to set up."""
        if self.account.must_change_password:
            return console_url("password")
        return console_url("totp") if self.tenant.requires_totp and not self.account.has_totp else ""

    @property
    def is_panel(self) -> bool:
        return "HX-Request" in self.request.headers

    def required_permissions(self) -> Sequence[Permission]:
        return self.permissions

    def load(self) -> None:
        """Finds what the URL names."""

    def context(self) -> dict[str, Any]:
        return {}

    def get(self, request: HttpRequest) -> HttpResponseBase:
        return self.render(self.template)

    def render(self, template: str, **context: Any) -> HttpResponse:
        shared = {"page": self, "tenant": self.tenant, "can": {held.name: True for held in self.actor.permissions}}
        return render(self.request, template, shared | self.context() | context)

    def encoding(self, default: str) -> str:
        return parse_encoding(self.request.GET.get("encoding", default))


class ListPage(Page):
    """Also the list's CSV, and a panel of its first rows for other pages."""

    listing = TenantListing
    template = "kit/list.html"

    @classmethod
    def route(cls, listing: type[TenantListing]) -> URLPattern:
        """Named after the list's kind."""
        return path(f"{listing.kind.replace('_', '-')}/", cls.as_view(listing=listing), name=listing.kind)

    def required_permissions(self) -> Sequence[Permission]:
        return self.listing.permissions

    def get(self, request: HttpRequest) -> HttpResponseBase:
        listing = self.listing(self.actor)
        if request.GET.get("format") == "csv":
            encoding = self.encoding("utf-8-sig")
            file = listing.export(request.GET, encoding=encoding)
            return download(file, name=f"{listing.kind}.csv", content_type="text/csv", encoding=encoding)
        filter_set = listing.filter_set(request.GET, is_shown=not self.is_panel)
        rows = filter_set.qs if filter_set.is_valid() else listing.rows().none()
        table = listing.table(rows, chosen=request.GET.getlist("cols"), orderable=not self.is_panel)
        RequestConfig(request, paginate=False).configure(table)
        page = request.GET.get("page", "")
        size = _ROWS_PER_PANEL if self.is_panel else _ROWS_PER_PAGE
        ahead = None if "count" in request.GET else size * _PAGES_COUNTED
        table.paginator = LongListPaginator(table.rows, size, rows=rows, page=page, ahead=ahead)
        table.page = table.paginator.get_page(page)
        listing.prepare([row.record for row in table.page.object_list])
        return self.render(
            self._template(),
            listing=listing,
            table=table,
            filters=filter_set.form,
            is_filtered=filter_set.form.has_changed(),
            **({} if self.is_panel else self._tools(listing)),
        )

    def _template(self) -> str:
        if not self.is_panel:
            return self.template
        return "kit/panel_card.html" if "X-Panel-Card" in self.request.headers else "kit/panel.html"

    def _tools(self, listing: TenantListing) -> dict[str, Any]:
        given = self.request.GET
        views = list(self.account.saved_views.filter(kind=listing.kind).order_by("name"))
        pairs = [(name, value) for name, values in given.lists() for value in values if name not in ("page", "count")]
        shown = listing.shown_columns(given.getlist("cols"))
        return {
            "saved_views": views,
            "saved_view": next((view for view in views if view.query == urlencode(pairs)), None),
            "column_choices": [(key, column.label, key in shown) for key, column in listing.choosable().items()],
            "kept": [pair for pair in pairs if pair[0] != "cols"],
            "layout": [pair for pair in pairs if pair[0] in ("cols", "sort")],
        }


class _NeedsConfirmation(Exception):
    def __init__(self, corrections: list[str]) -> None:
        self.corrections = corrections


class FormPage(Page):
    template = "kit/form_page.html"
    form_class: ClassVar[type[Form]] = Form
    title = ""
    introduction = ""
    button = "保存する"
    done = "保存しました。"
    may_correct_closed_months: ClassVar[bool] = False
    """If the change does, the page first says which, and asks again."""

    def initial(self) -> dict[str, Any]:
        return {}

    def adapt(self, form: Form) -> None:
        """Sets the choices and fields that depend on the tenant or the subject."""

    def back(self) -> str:
        """Where cancelling leads, and saving too unless `save` names another page."""
        return console_url("home")

    def save(self, values: dict[str, Any]) -> str | None:
        raise NotImplementedError

    def watched_contract(self) -> int | None:
        return None

    def form(self, *data: Any) -> Form:
        form = self.form_class(*data, initial=self.initial())
        self.adapt(form)
        return form

    def get(self, request: HttpRequest) -> HttpResponseBase:
        return self.render(self.template, form=self.form())

    def post(self, request: HttpRequest) -> HttpResponseBase:
        form = self.form(request.POST, request.FILES)
        if form.is_valid():
            try:
                with form.showing_refusals():
                    destination = self._save_if_confirmed(form.cleaned_data)
                    if self.done:
                        messages.success(request, self.done)
                    return redirect(destination or self.back())
            except _NeedsConfirmation as pending:
                return self.render(self.template, form=form, corrections=pending.corrections)
        return self.render(self.template, form=form)

    def _save_if_confirmed(self, values: dict[str, Any]) -> str | None:
        if not self.may_correct_closed_months:
            return self.save(values)
        with tenant_transaction(self.actor, *self.required_permissions()) as tenant:
            watch = CorrectionWatch(tenant, self.watched_contract())
            destination = self.save(values)
            # The very notices come back, so that input changed after the preview is previewed again.
            corrections = watch.notices()
            if corrections and corrections != self.request.POST.getlist("confirmed"):
                raise _NeedsConfirmation(corrections)
            return destination


class SecretPage(FormPage):
    """Shows what it issued in its answer, which is the one time that anyone sees it."""

    secret_note = ""

    def issue(self, values: dict[str, Any]) -> str:
        """Returns the secret, or nothing if there is none to show."""
        raise NotImplementedError

    def post(self, request: HttpRequest) -> HttpResponseBase:
        form = self.form(request.POST)
        if form.is_valid():
            with form.showing_refusals():
                secret = self.issue(form.cleaned_data)
                if secret:
                    return self.render("kit/secret.html", secret=secret)
                messages.success(request, self.done)
                return redirect(self.back())
        return self.render(self.template, form=form)
