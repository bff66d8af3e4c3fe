"""The page that starts a price simulation."""

from datetime import date
from typing import Any

from django.db.models import Max
from django.http import Http404, HttpRequest, HttpResponseBase, HttpResponseNotAllowed
from django.shortcuts import redirect

from billing.invoices.forms import SimulationForm
from billing.invoices.jobs import SIMULATION_JOB
from billing.usage.models import Call, Reading
from common.dates import DAY, add_months, month_of, month_text
from common.japanese.datetimes import parse_date
from common.japanese.numbers import yen_text
from contracts.catalog.editor.drafts import Draft
from contracts.catalog.editor.publishing import as_published
from contracts.catalog.price_paths import price_paths
from contracts.catalog.services.price_changes import with_price
from contracts.catalog.services.store import load_tariff
from orders.mobile.models import DataUse
from tenants.console.pages import FormPage
from tenants.console.routing import console_url
from tenants.jobs.runner import start_job
from tenants.permissions import Permission


class SimulationPage(FormPage):
    """The page that asks for a new price and a usage month, and starts the simulation's job."""

    permissions = [Permission.INVOICE_VIEW]
    form_class = SimulationForm
    introduction = "料金表も請求も変えません。"
    button = "試算する"
    done = ""

    def load(self) -> None:
        self.draft = self.request.GET.get("draft", "")
        if self.draft:
            self.actor.require(Permission.CATALOG_CHANGE)
            return
        price_path = price_paths(load_tariff()).get(self.request.GET.get("key", ""))
        if not price_path:
            raise Http404
        self.price_path = price_path
        self.title = f"料金変更の試算: {price_path.label}"

    def _typical_month(self, since: date) -> date:
        """Returns the usage month that best shows the effect of a price that starts on `since`.

        For calls and meters it is the latest past month with usage. For a fee it is the first whole month.
        """
        path = self.price_path.path
        if path[0] == "call_tables" or {"call_allowance", "allowance"} & set(path):
            past_calls = Call.objects.filter(usage_month__lt=month_of(self.tenant.today()))
            latest = past_calls.aggregate(last=Max("usage_month"))["last"]
        elif "metering" in path:
            past_readings = Reading.objects.filter(day__lt=month_of(self.tenant.today()))
            past_data = DataUse.objects.filter(day__lt=month_of(self.tenant.today()))
            latest = past_readings.aggregate(last=Max("day"))["last"] or past_data.aggregate(last=Max("day"))["last"]
        else:
            return add_months(since - DAY, 1)
        return month_of(latest or self.tenant.today())

    def initial(self) -> dict[str, Any]:
        today = self.tenant.today()
        return {"yen": self.price_path.price.on(today), "month": self._typical_month(today)}

    def back(self) -> str:
        return console_url("catalog", code=self.price_path.catalog.code)

    def get(self, request: HttpRequest) -> HttpResponseBase:
        return HttpResponseNotAllowed(["POST"]) if self.draft else super().get(request)

    def post(self, request: HttpRequest) -> HttpResponseBase:
        since = request.POST.get("since")
        if self.draft:
            return self._simulate_draft(parse_date(since or ""))
        if since:  # From the page that changes the price.
            request.POST = request.POST.copy()  # type: ignore[assignment]
            request.POST["month"] = f"{self._typical_month(parse_date(since)):%Y-%m}"  # type: ignore[misc]
        return super().post(request)

    def _simulate_draft(self, since: date) -> HttpResponseBase:
        """Starts the job for the draft that the editor's review names, in the first whole month that it applies to."""
        catalog = as_published(Draft(self.draft), since, self.tenant.today())
        month = add_months(since - DAY, 1)
        title = f"試算: 料金表「{catalog.name}」の下書き({month_text(month)}利用分)"
        arguments = {"draft": self.draft, "since": since.isoformat(), "month": month.isoformat()}
        job = start_job(actor=self.actor, kind=SIMULATION_JOB.name, title=title, arguments=arguments)
        return redirect(console_url("job", job.pk))

    def save(self, values: dict[str, Any]) -> str:
        month = values["month"]
        yen = values["yen"]
        with_price(self.price_path, month, yen)  # Refuses an invalid price here, before the job starts.
        change = f"{yen_text(self.price_path.price.on(month))} から {yen_text(yen)} に"
        title = f"試算: {self.price_path.label} を {change}({month_text(month)}利用分)"
        arguments = {"key": self.price_path.key, "yen": str(yen), "month": month.isoformat()}
        job = start_job(actor=self.actor, kind=SIMULATION_JOB.name, title=title, arguments=arguments)
        return console_url("job", job.pk)
