from typing import Any

from django import forms
from django.contrib import messages
from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.urls import reverse
from django.utils import timezone

from billing.invoices.models import BillingMonth
from bssplatform.onboarding import FIRST_USERNAME
from bssplatform.ops.forms import TenantForm, boxes
from bssplatform.ops.services import health, tenants
from bssplatform.ops.views.base import OpsPage
from common.dates import add_months
from common.forms import Form, ParsedField, month_field, text_field
from common.japanese.text import fold
from contracts.catalog.io.load import find_catalog, shipped_catalogs
from contracts.catalog.services.store import load_tariff
from customers.models import PaymentMethod
from orders.models import FibreSettings
from tenants.accounts.services.built_in import BUILT_IN_ACCOUNTS
from tenants.console.pages import FormPage, SecretPage
from tenants.isolation.context import tenant_scope
from tenants.models import Tenant


class OverviewPage(OpsPage):
    template = "ops/overview.html"

    def context(self) -> dict[str, Any]:
        word = self.request.GET.get("q", "").replace("\0", "").strip()
        found = Tenant.objects.filter(slug__icontains=fold(word)) | Tenant.objects.filter(name__icontains=word)
        rows = Paginator(found.order_by("slug"), 50).get_page(self.request.GET.get("page"))
        return {"rows": rows, "q": word, "states": list(map(health.health_of, rows))}


def _catalog_choices(installed: Any = ()) -> list[tuple[str, str]]:
    return [(name, f"{find_catalog(name).name}({name})") for name in shipped_catalogs() if name not in installed]


class NewTenantPage(OpsPage, SecretPage):
    form_class = TenantForm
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
        form.add(
            {
                "slug": ParsedField(
                    lambda text: fold(text).lower(),
                    label="テナントID",
                    help_text="URL に使います。後から変更できません。",
                ),
                "first_month": month_field("最初の請求月"),
                "catalogs": boxes("料金表", _catalog_choices(), initial=["standard"]),
                "sandbox": forms.BooleanField(
                    label="サンドボックス", required=False, help_text="試用のためのテナントです。時計を進められます。"
                ),
            }
        )
        form.order_fields(["slug", "name", "kind", "cycle", "first_month", "catalogs", "sandbox"])

    def issue(self, values: dict[str, Any]) -> str:
        tenant, password = tenants.open_tenant(by=self.by, values=values)
        self.secret_note = (
            f"{reverse('home', args=[tenant.slug])} の最初のアカウント {FIRST_USERNAME} の初期パスワードです。"
        )
        return password


class _AboutTenant(OpsPage):
    def load(self) -> None:
        self.subject = get_object_or_404(Tenant, slug=self.kwargs["tenant"])

    def back(self) -> str:
        return reverse("ops_tenant", args=[self.subject.slug])


class TenantPage(_AboutTenant):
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
                "jobs": list(health.failed_jobs()[:20]),
                "files": list(health.failed_files()[:20]),
                "months": list(BillingMonth.objects.exclude(refreshed_at=None).order_by("-month")[:6]),
                "accounts": [(name, role) for name, (role, _) in BUILT_IN_ACCOUNTS.items()],
            }

    def post(self, request: HttpRequest) -> HttpResponseBase:
        if "account" in request.POST:
            tenants.enter(request, by=self.by, tenant=self.subject, username=request.POST["account"].replace("\0", ""))
            return redirect("home", self.subject.slug)
        health.retry(by=self.by, tenant=self.subject, what=request.POST.get("retry", ""))
        messages.success(request, "再実行しました。")
        return redirect(request.path)


class ChangeTenantPage(_AboutTenant, FormPage):
    form_class = TenantForm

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
            form.add({"catalogs": boxes("追加する料金表", choices, required=False)})
            form.order_fields(["name", "kind", "cycle", "catalogs"])

    def save(self, values: dict[str, Any]) -> None:
        tenants.change_tenant(by=self.by, tenant=self.subject, values=values)


class SuspendTenantPage(_AboutTenant, FormPage):
    def load(self) -> None:
        super().load()
        verb = "再開" if self.subject.suspended_at else "停止"
        self.title = f"テナントの{verb}: {self.subject.name}"
        self.button = f"{verb}する"
        self.done = f"{verb}しました。"
        self.introduction = "停止中は、画面・API・自動処理が止まります。データは残り、再開すると追いつきます。"

    def adapt(self, form: Form) -> None:
        wanted = forms.BooleanField(required=False, initial=not self.subject.suspended_at, widget=forms.HiddenInput)
        form.add({"reason": text_field("理由", limit=200), "is_suspended": wanted})

    def save(self, values: dict[str, Any]) -> None:
        tenants.set_suspended(by=self.by, tenant=self.subject, **values)
