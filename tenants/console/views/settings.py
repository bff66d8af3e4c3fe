"""The pages of the tenant's settings and of the sandbox clock."""

from datetime import timedelta
from typing import Any

from django.http import Http404

from common.dates import add_months, moment_text
from common.forms import Form
from common.japanese import identifiers
from tenants.clock import require_advanceable
from tenants.console.forms import ClockForm, TenantSettingsForm
from tenants.console.jobs import CLOCK_JOB
from tenants.console.pages import FormPage
from tenants.console.routing import console_url, safe_next_url
from tenants.jobs.runner import start_job
from tenants.permissions import Permission
from tenants.services.settings import MAX_LOGO_BYTES, SETTINGS, change_tenant_settings, logo_url
from tenants.services.simulators import SIMULATORS


class TenantSettingsPage(FormPage):
    """The page that changes the tenant's settings."""

    permissions = [Permission.TENANT_SETTINGS]
    form_class = TenantSettingsForm
    template = "settings.html"
    title = "設定"

    def initial(self) -> dict[str, Any]:
        values = {name: getattr(self.tenant, name) for name in SETTINGS}
        return values | {"issuer_phone": identifiers.phone_text(self.tenant.issuer_phone)}

    def adapt(self, form: Form) -> None:
        form.fields["cycle"].disabled = self.tenant.has_closed_a_month
        form.fields["mobile_cycle"].disabled = self.tenant.has_closed_a_month
        form.set_choices("simulators", SIMULATORS.items())
        if not self.tenant.is_sandbox:
            del form.fields["simulators"]
        if not self.tenant.logo:
            del form.fields["remove_logo"]

    def context(self) -> dict[str, Any]:
        return {"logo": logo_url(self.tenant.logo)}

    def back(self) -> str:
        return console_url("settings")

    def save(self, values: dict[str, Any]) -> None:
        values |= {name: values[name] or 0 for name in ("envelope_x", "envelope_y")}
        if values["mobile_cycle"] is None:
            del values["mobile_cycle"]
        if values.get("remove_logo"):
            values = values | {"logo": ""}
        # One byte beyond the limit is enough to have a larger file refused.
        logo = values["new_logo"].read(MAX_LOGO_BYTES + 1) if values["new_logo"] else None
        change_tenant_settings(actor=self.actor, values=values, logo=logo)


class ClockPage(FormPage):
    """The page that starts a job to advance a sandbox's clock."""

    permissions = [Permission.TENANT_SETTINGS]
    form_class = ClockForm
    template = "clock.html"
    title = "サンドボックスの時計"
    introduction = "途中の処理(ファイル連携、請求の更新、自動締めなど)を実行しながら進めます。時計は戻せません。"
    button = "時計を進める"
    done = ""

    def load(self) -> None:
        if not self.tenant.is_sandbox:
            raise Http404

    def context(self) -> dict[str, Any]:
        now = self.tenant.now()
        windows = [self.tenant.correction_window(add_months(now.date(), ahead)) for ahead in (0, 1)]
        steps = {
            "1日進める": now + timedelta(days=1),
            "1週間進める": now + timedelta(weeks=1),
            "修正期間の開始まで": min(start for start, _ in windows if start > now),
            "修正期間の終了まで": min(end for _, end in windows if end > now),
        }
        return {"steps": sorted(steps.items(), key=lambda step: step[1])}

    def save(self, values: dict[str, Any]) -> str:
        require_advanceable(self.tenant, values["to"])
        title = f"時計を {moment_text(values['to'])} まで進める"
        arguments = {"to": values["to"].isoformat(), "next": safe_next_url(self.request)}
        job = start_job(actor=self.actor, kind=CLOCK_JOB.name, title=title, arguments=arguments)
        return console_url("job", job.pk)
