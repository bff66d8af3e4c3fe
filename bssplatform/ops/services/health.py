"""The state of a tenant's jobs, carrier files and closings, and retrying those that failed."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta

from django.db.models import QuerySet
from django.shortcuts import get_object_or_404
from django.utils import timezone

from alarms.models import Mail
from billing.invoices.models import BillingMonth
from billing.payments.models import ProviderEvent
from bssplatform.ops.services.tenants import TenantTerm, acting_in, minimum_term
from common.errors import Refused
from orders.carrier.exchange import import_again
from orders.models import CarrierFile, FibreSettings
from tenants.audit.log import record
from tenants.isolation.context import tenant_scope
from tenants.jobs.runner import retry_job
from tenants.jobs.task_queue import enqueue_task
from tenants.models import Job, Tenant
from tenants.tasks import catch_up

_FAILURES_SHOWN_FOR = timedelta(days=7)


@dataclass(frozen=True)
class Health:
    """What the operator console shows of a tenant's state."""

    tenant: Tenant
    term: TenantTerm
    running_jobs: int
    failed_jobs: int
    failed_files: int
    failed_mails: int
    failed_events: int
    exchanged_at: datetime | None
    closed_at: datetime | None
    is_closing_due: bool

    @property
    def needs_attention(self) -> bool:
        """Whether anything has failed."""
        failures = self.failed_jobs + self.failed_files + self.failed_mails + self.failed_events
        return bool(failures or self.tenant.work_error)


def failed_jobs() -> QuerySet[Job]:
    """Returns the current tenant's jobs that failed in the last seven days, the newest first."""
    recent = Job.objects.filter(state=Job.State.FAILED, finished_at__gt=timezone.now() - _FAILURES_SHOWN_FOR)
    return recent.defer("result").order_by("-pk")


def failed_files() -> QuerySet[CarrierFile]:
    """Returns the current tenant's carrier files that could not be imported, the newest first."""
    return CarrierFile.objects.filter(state=CarrierFile.State.FAILED).defer("content").order_by("-pk")


def health_of(tenant: Tenant) -> Health:
    """Returns a tenant's state. It takes one tenant at a time, because no query can read two."""
    with tenant_scope(tenant.pk):
        last_closed = BillingMonth.objects.exclude(closed_at=None).order_by("month").last()
        _, correction_window_end = tenant.correction_window(tenant.open_month)
        return Health(
            tenant,
            minimum_term(tenant, timezone.localdate()),
            running_jobs=Job.objects.filter(finished_at=None).count(),
            failed_jobs=failed_jobs().count(),
            failed_files=failed_files().count(),
            failed_mails=Mail.objects.filter(state=Mail.State.FAILED).exclude(to=[]).count(),
            failed_events=ProviderEvent.objects.filter(failures__gt=0).count(),
            exchanged_at=FibreSettings.current().exchanged_at,
            closed_at=last_closed.closed_at if last_closed else None,
            is_closing_due=correction_window_end <= tenant.now(),
        )


def retry(*, by: str, tenant: Tenant, target: str) -> None:
    """Runs failed work again. `target` is "job:ID", "file:ID" or "scheduled"."""
    kind, _, row_id = target.partition(":")
    with acting_in(tenant, by) as actor:
        if kind == "job" and row_id.isdecimal():
            retry_job(actor=actor, job=get_object_or_404(Job, pk=row_id))
        elif kind == "file" and row_id.isdecimal():
            file = get_object_or_404(failed_files(), pk=row_id)
            is_imported = import_again(actor=actor, file=file)
            if not is_imported:
                raise Refused("まだ取り込めません。")
        elif kind == "scheduled" and not tenant.suspended_at:
            record(actor, "処理の再実行", "自動処理")
            enqueue_task("tenants.tasks.catch_up", [tenant.slug], without_broker=lambda: _catch_up_in_process(tenant))
        else:
            raise Refused("再実行できません。")


def _catch_up_in_process(tenant: Tenant) -> None:
    with suppress(Refused):  # The tenant's page shows the cause.
        catch_up(tenant.slug)
