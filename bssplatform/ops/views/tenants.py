"""The pages where operators watch, create, change, suspend and enter tenants."""

from collections.abc import Container
from typing import Any

from django.contrib import messages
from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.urls import reverse
from django.utils import timezone

from billing.invoices.models import BillingMonth
from bssplatform.onboarding import FIRST_USERNAME
from bssplatform.ops.forms import ChangeTenantForm, NewTenantForm, SuspendTenantForm
from bssplatform.ops.services import health, tenants
from bssplatform.ops.views.base import OpsPage
from common.dates import add_months
from common.forms import Form
from common.japanese.text import fold
from contracts.catalog.io.load import find_catalog, shipped_catalogs
from contracts.catalog.services.store import load_tariff
from customers.models import PaymentMethod
from orders.models import FibreSettings
from tenants.accounts.services.built_in import BUILT_IN_ACCOUNTS
from tenants.console.pages import FormPage, SecretPage
from tenants.isolation.context import tenant_scope
from tenants.models import Tenant

_TENANTS_PER_PAGE = 50
_FAILURES_SHOWN = 20
_MONTHS_SHOWN = 6


class OverviewPage(OpsPage):
    """The page that lists and searches the tenants, with the state of each."""

    template = "ops/overview.html"

    def context(self) -> dict[str, Any]:
        query = self.request.GET.get("q", "").replace("\0", "").strip()
        matching = Tenant.objects.filter(slug__icontains=fold(query)) | Tenant.objects.filter(name__icontains=query)
        rows = Paginator(matching.order_by("slug"), _TENANTS_PER_PAGE).get_page(self.request.GET.get("page"))
        return {"rows": rows, "q": query, "states": [health.health_of(tenant) for tenant in rows]}


def _catalog_choices(installed: Container[str] = ()) -> list[tuple[str, str]]:
    return [(name, f"{find_catalog(name).name}({name})") for name in shipped_catalogs() if name not in installed]


class NewTenantPage(OpsPage, SecretPage):
    """The page that creates a tenant, and shows its first password once."""

    form_class = NewTenantForm
    title = "テナントの作成"
    button = "作成する"

    def initial(self) -> dict[str, Any]:
        today = timezone.localdate()
        return {
            "kind": Tenant.Kind.OWN.value,
            "cycle": 1,
            "term_start": today,
            "first_month": add_months(today, 1),
            "payment_methods": PaymentMethod.values,
        }

    def adapt(self, form: Form) -> None:
        form.set_choices("catalogs", _catalog_choices())

    def issue(self, values: dict[str, Any]) -> str:
        tenant, password = tenants.onboard_tenant(by=self.by, values=values)
        self.secret_note = (
            f"{reverse('home', args=[tenant.slug])} の最初のアカウント {FIRST_USERNAME} の初期パスワードです。"
        )
        return password


class _SingleTenantPage(OpsPage):
    def load(self) -> None:
        self.subject = get_object_or_404(Tenant, slug=self.kwargs["tenant"])

    def back(self) -> str:
        return reverse("ops_tenant", args=[self.subject.slug])


class TenantPage(_SingleTenantPage):
    """The page of one tenant, from which an operator enters its console or retries failed work."""

    template = "ops/tenant.html"

    def context(self) -> dict[str, Any]:
        allowed = self.subject.payment_methods or PaymentMethod.values
        with tenant_scope(self.subject.pk):
            return {
                "subject": self.subject,
                "state": health.health_of(self.subject),
                "catalogs": [catalog.name for catalog in load_tariff().catalogs.values()],
                "methods": [label for code, label in PaymentMethod.choices if code in allowed],
                "domains": FibreSettings.current(),
                "jobs": list(health.failed_jobs()[:_FAILURES_SHOWN]),
                "files": list(health.failed_files()[:_FAILURES_SHOWN]),
                "months": list(BillingMonth.objects.exclude(refreshed_at=None).order_by("-month")[:_MONTHS_SHOWN]),
                "accounts": [(name, role) for name, (role, _) in BUILT_IN_ACCOUNTS.items()],
            }

    def post(self, request: HttpRequest) -> HttpResponseBase:
        if "account" in request.POST:
            username = request.POST["account"].replace("\0", "")
            tenants.enter_tenant(request, by=self.by, tenant=self.subject, username=username)
            return redirect("home", self.subject.slug)
        health.retry(by=self.by, tenant=self.subject, target=request.POST.get("retry", ""))
        messages.success(request, "再実行しました。")
        return redirect(request.path)


class ChangeTenantPage(_SingleTenantPage, FormPage):
    """The page that changes a tenant's settings and contract terms, and adds catalogs."""

    form_class = ChangeTenantForm

    def initial(self) -> dict[str, Any]:
        self.title = f"テナントの変更: {self.subject.name}"
        with tenant_scope(self.subject.pk):
            values = vars(self.subject) | vars(FibreSettings.current())
            self.installed = load_tariff().catalogs
        joined = {name: " ".join(values[name]) for name in ("mail_domains", "webhook_networks")}
        return values | joined | {"payment_methods": self.subject.payment_methods or PaymentMethod.values}

    def adapt(self, form: Form) -> None:
        choices = _catalog_choices(self.installed)
        if choices:
            form.set_choices("catalogs", choices)
        else:
            del form.fields["catalogs"]

    def save(self, values: dict[str, Any]) -> None:
        tenants.change_tenant(by=self.by, tenant=self.subject, values=values)


class SuspendTenantPage(_SingleTenantPage, FormPage):
    """The page that suspends a tenant, or resumes a suspended one."""

    form_class = SuspendTenantForm

    def load(self) -> None:
        super().load()
        verb = "再開" if self.subject.suspended_at else "停止"
        self.title = f"テナントの{verb}: {self.subject.name}"
        self.button = f"{verb}する"
        self.done = f"{verb}しました。"
        self.introduction = "停止中は、画面・API・自動処理が止まります。データは残り、再開すると追いつきます。"

    def initial(self) -> dict[str, Any]:
        return {"is_suspended": not self.subject.suspended_at}

    def save(self, values: dict[str, Any]) -> None:
        tenants.set_suspended(by=self.by, tenant=self.subject, **values)
