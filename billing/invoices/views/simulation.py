from datetime import date
from typing import Any

from django.db.models import Max
from django.http import Http404, HttpRequest, HttpResponseBase

from billing.invoices.forms import SimulationForm
from billing.invoices.jobs import SIMULATION_JOB
from billing.usage.models import Call, Reading
from common.dates import DAY, add_months, month_of, month_text
from common.japanese.eras import parse_date
from common.japanese.numbers import yen_text
from contracts.catalog.price_paths import price_paths
from contracts.catalog.services.price_changes import with_price
from contracts.catalog.services.store import load_tariff
from tenants.console.pages import FormPage
from tenants.console.routing import console_url
from tenants.jobs.runner import start_job
from tenants.permissions import Permission


class SimulationPage(FormPage):
    permissions = [Permission.INVOICE_VIEW]
    form_class = SimulationForm
    introduction = "料金表も請求も変えません。"
    button = "試算する"
    done = ""

    def load(self) -> None:
        place = price_paths(load_tariff()).get(self.request.GET.get("key", ""))
        if not place:
            raise Http404
        self.place = place
        self.title = f"料金変更の試算: {place.label}"

    def _typical_month(self, since: date) -> date:
        """Use is known only for the past, and a fee shows in full from its first whole month."""
        if self.place.path[0] == "call_tables" or "call_allowance" in self.place.path:
            latest = Call.objects.filter(usage_month__lt=month_of(self.tenant.today())).aggregate(
                last=Max("usage_month")
            )
        elif "metering" in self.place.path:
            latest = Reading.objects.filter(day__lt=month_of(self.tenant.today())).aggregate(last=Max("day"))
        else:
            return add_months(since - DAY, 1)
        return month_of(latest["last"] or self.tenant.today())

    def initial(self) -> dict[str, Any]:
        today = self.tenant.today()
        return {"yen": self.place.price.on(today), "month": self._typical_month(today)}

    def back(self) -> str:
        return console_url("catalog", code=self.place.catalog.code)

    def post(self, request: HttpRequest) -> HttpResponseBase:
        since = request.POST.get("since")
        if since:  # From the page that changes the price.
            request.POST = request.POST.copy()  # type: ignore[assignment]
            request.POST["month"] = f"{self._typical_month(parse_date(since)):%Y-%m}"  # type: ignore[misc]
        return super().post(request)

    def save(self, values: dict[str, Any]) -> str:
        month = values["month"]
        yen = values["yen"]
        with_price(self.place, month, yen)
        change = f"{yen_text(self.place.price.on(month))} から {yen_text(yen)} に"
        title = f"試算: {self.place.label} を {change}({month_text(month)}利用分)"
        arguments = {"key": self.place.key, "yen": str(yen), "month": month.isoformat()}
        return console_url(
            "job", start_job(actor=self.actor, kind=SIMULATION_JOB.name, title=title, arguments=arguments).pk
        )
