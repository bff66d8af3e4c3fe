"""The base classes of the console's pages. Each needs a signed-in account with one of the page's permissions."""

from collections.abc import Sequence
from typing import Any, ClassVar
from urllib.parse import urlencode

from django.contrib import messages
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render
from django.urls import URLPattern, path
from django.views import View
from django_htmx.http import HttpResponseClientRedirect
from django_tables2 import RequestConfig, Table

from common.errors import Refused
from common.forms import Form
from common.tabular.writer import parse_encoding
from common.web.downloads import download
from common.web.error_pages import refusal_page
from common.web.pagination import LongListPaginator
from tenants.accounts.services.sessions import StaffBackend, actor_of
from tenants.console.routing import console_url, requested_tenant
from tenants.listings import TenantListing
from tenants.locking import Lock, LockArea, tenant_transaction, write_transaction
from tenants.permissions import Actor, Permission
from tenants.services.corrections import CorrectionWatch

ANY_PERMISSION = tuple(Permission)
_ROWS_PER_PAGE = 50
_ROWS_PER_PANEL = 12
_PAGES_COUNTED = 100


class Page(View):
    """A console page. It checks the sign-in and the permissions, calls `load`, and renders `template`.

    A refusal that no form catches becomes an error page.
    """

    permissions: ClassVar[Sequence[Permission]]
    """Any one of them opens the page. The operation behind it checks again."""
    template: ClassVar[str]
    actor: Actor

    def dispatch(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:
        """Checks the sign-in, any pending credential setup and the permissions, and then handles the request."""
        self.tenant = requested_tenant()
        signed_in = StaffBackend(self.tenant).current_session(request)
        if signed_in is None:
            return self._redirect_to_sign_in()
        self.account = signed_in.account
        if not signed_in.operator:
            setup_url = self._required_setup_url()
            if setup_url and request.path != setup_url:
                return redirect(setup_url)
        self.actor = actor_of(self.tenant, signed_in)
        request.actor = self.actor  # type: ignore[attr-defined]
        self.actor.require_any(self.required_permissions())
        try:
            self.load()
            return super().dispatch(request)
        except Refused as refusal:
            return refusal_page(request, refusal)

    def _redirect_to_sign_in(self) -> HttpResponse:
        if self.is_panel:
            return HttpResponseClientRedirect(console_url("sign_in"))
        return_to = self.request.get_full_path() if self.request.method == "GET" else ""
        return redirect(console_url("sign_in", next=return_to))

    def _required_setup_url(self) -> str:
        """Returns the only page that the account may open while it has a credential to set up, or else ""."""
        if self.account.must_change_password:
            return console_url("password")
        if self.tenant.requires_totp and not self.account.has_totp:
            return console_url("totp")
        return ""

    @property
    def is_panel(self) -> bool:
        """Returns whether htmx asks for this page as a fragment of another."""
        return "HX-Request" in self.request.headers

    def required_permissions(self) -> Sequence[Permission]:
        """Returns the permissions, any one of which opens the page. Override it if they depend on the URL."""
        return self.permissions

    def load(self) -> None:
        """Loads what the URL names, after the permission check and before `get` or `post`."""

    def context(self) -> dict[str, Any]:
        """Returns the page's own template variables."""
        return {}

    def get(self, request: HttpRequest) -> HttpResponseBase:
        return self.render(self.template)

    def render(self, template: str, **context: Any) -> HttpResponse:
        """Renders a template with `page`, `tenant`, `can`, the page's own variables and the given ones."""
        can = {permission.name: True for permission in self.actor.permissions}
        shared = {"page": self, "tenant": self.tenant, "can": can}
        return render(self.request, template, shared | self.context() | context)

    def encoding(self, default: str) -> str:
        """Returns the encoding that `?encoding=` asks a download to have."""
        return parse_encoding(self.request.GET.get("encoding", default))


class ListPage(Page):
    """The page of a list. It also serves the list's CSV, and a panel of its first rows for other pages."""

    listing = TenantListing
    template = "kit/list.html"

    @classmethod
    def route(cls, listing: type[TenantListing]) -> URLPattern:
        """Returns the URL pattern of this page for a list, with its path and name taken from the list's kind."""
        return path(f"{listing.kind.replace('_', '-')}/", cls.as_view(listing=listing), name=listing.kind)

    def required_permissions(self) -> Sequence[Permission]:
        return self.listing.permissions

    def get(self, request: HttpRequest) -> HttpResponseBase:
        listing = self.listing(self.actor)
        if request.GET.get("format") == "csv":
            return self._download_csv(listing)
        filter_set = listing.filter_set(request.GET, is_shown=not self.is_panel)
        rows = filter_set.qs if filter_set.is_valid() else listing.rows().none()
        table = self._paginated_table(listing, rows)
        context = {
            "listing": listing,
            "table": table,
            "filters": filter_set.form,
            "is_filtered": filter_set.form.has_changed(),
        }
        if not self.is_panel:
            context |= self._toolbar_context(listing)
        return self.render(self._template(), **context)

    def _download_csv(self, listing: TenantListing) -> HttpResponseBase:
        encoding = self.encoding("utf-8-sig")
        file = listing.export(self.request.GET, encoding=encoding)
        return download(file, name=f"{listing.kind}.csv", content_type="text/csv", encoding=encoding)

    def _paginated_table(self, listing: TenantListing, rows: QuerySet[Any]) -> Table:
        params = self.request.GET
        table = listing.table(rows, chosen=params.getlist("cols"), orderable=not self.is_panel)
        RequestConfig(self.request, paginate=False).configure(table)
        page = params.get("page", "")
        page_size = _ROWS_PER_PANEL if self.is_panel else _ROWS_PER_PAGE
        rows_to_count = None if "count" in params else page_size * _PAGES_COUNTED
        table.paginator = LongListPaginator(table.rows, page_size, rows=rows, page=page, ahead=rows_to_count)
        table.page = table.paginator.get_page(page)
        listing.prepare([row.record for row in table.page.object_list])
        return table

    def _template(self) -> str:
        if not self.is_panel:
            return self.template
        return "kit/panel_card.html" if "X-Panel-Card" in self.request.headers else "kit/panel.html"

    def _toolbar_context(self, listing: TenantListing) -> dict[str, Any]:
        """Returns the template variables of the saved views and the column chooser."""
        saved_views = list(self.account.saved_views.filter(kind=listing.kind).order_by("name"))
        params: list[tuple[str, str]] = []
        for name, values in self.request.GET.lists():
            if name not in ("page", "count"):
                params += [(name, value) for value in values]
        visible = listing.shown_columns(self.request.GET.getlist("cols"))
        return {
            "saved_views": saved_views,
            "saved_view": next((view for view in saved_views if view.query == urlencode(params)), None),
            "column_choices": [(key, column.label, key in visible) for key, column in listing.choosable().items()],
            # The parameters that survive choosing columns, and those that survive changing the filters.
            "kept": [(name, value) for name, value in params if name != "cols"],
            "layout": [(name, value) for name, value in params if name in ("cols", "sort")],
        }


class _NeedsConfirmation(Exception):
    """Rolls back a change that corrects closed months, until the user has confirmed those corrections."""

    def __init__(self, corrections: list[str]) -> None:
        self.corrections = corrections


class FormPage(Page):
    """A page with one form. A subclass sets `form_class` and overrides `save`, whose refusals appear on the form."""

    template = "kit/form_page.html"
    form_class: ClassVar[type[Form]] = Form
    title = ""
    introduction = ""
    button = "保存する"
    done = "保存しました。"
    """The message after saving. Empty for none."""
    may_correct_closed_months: ClassVar[bool] = False
    """Whether to check the change for corrections to closed months, and ask for confirmation of any."""

    def initial(self) -> dict[str, Any]:
        """Returns the form's initial values."""
        return {}

    def adapt(self, form: Form) -> None:
        """Sets the choices and fields that depend on the tenant or the subject."""

    def back(self) -> str:
        """Returns the URL that cancelling leads to, and saving too unless `save` returns another."""
        return console_url("home")

    def save(self, values: dict[str, Any]) -> str | None:
        """Acts on the valid form, and returns the URL to go to, or None for `back`."""
        raise NotImplementedError

    def watched_contract(self) -> int | None:
        """Returns the ID of the only contract to check for corrections, or None to check them all."""
        return None

    def locks(self) -> Sequence[Lock] | None:
        """Returns what to lock while the corrections are compared, or None to run beside no other change."""
        contract_id = self.watched_contract()
        return [LockArea.CONTRACTS.of(contract_id)] if contract_id else None

    def form(self, *data: Any) -> Form:
        """Builds the form, bound to the submitted data and files if they are given."""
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
        locks = self.locks()
        if locks is None:
            own_transaction = tenant_transaction(self.actor, *self.required_permissions())
        else:
            own_transaction = write_transaction(self.actor, *self.required_permissions(), locks=locks)
        with own_transaction as tenant:
            watch = CorrectionWatch(tenant, self.watched_contract())
            destination = self.save(values)
            # The form sends back the text of the notices, so that input changed after the preview is previewed again.
            corrections = watch.notices()
            if corrections and corrections != self.request.POST.getlist("confirmed"):
                raise _NeedsConfirmation(corrections)
            return destination


class SecretPage(FormPage):
    """A form page that issues a secret and shows it in its response, the only time that anyone sees it."""

    secret_note = ""

    def issue(self, values: dict[str, Any]) -> str:
        """Acts on the valid form in place of `save`, and returns the secret, or "" if there is none to show."""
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
