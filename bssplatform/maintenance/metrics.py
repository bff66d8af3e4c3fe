"""Prometheus metrics. They are read from the database, so every web process reports the same values."""

import secrets
from collections.abc import Callable
from datetime import datetime

from django.conf import settings
from django.db.models import Min
from django.http import Http404, HttpRequest, HttpResponse
from django.utils import timezone
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, Gauge, generate_latest

from alarms.models import Delivery, Mail
from billing.invoices.models import BillingMonth
from billing.payments.models import ProviderEvent
from bssplatform.ops.services.health import failed_files, failed_jobs
from tenants.clock import earliest_work
from tenants.isolation.context import tenant_scope
from tenants.models import Job, Tenant
from tenants.services.directory import all_tenants

_REFRESH_INTERVAL_SECONDS = 3600


def _seconds_since(moment: datetime | None, now: datetime) -> int:
    return max(int((now - moment).total_seconds()), 0) if moment else 0


def _scheduled_work_delay(tenant: Tenant) -> int:
    """Returns the seconds by which the tenant's scheduled work is late.

    An hourly refresh is only ever due from the latest hour, so a longer stop shows in the age of the drafts instead.
    """
    now = tenant.now()
    work = earliest_work(tenant, now)
    refreshed_at = BillingMonth.objects.filter(month=tenant.open_month).values_list("refreshed_at", flat=True).first()
    if not work:
        return 0
    refresh_delay = _seconds_since(refreshed_at, now) - _REFRESH_INTERVAL_SECONDS
    return max(_seconds_since(work.due_at, now), refresh_delay)


def _oldest_job_age(tenant: Tenant) -> int:
    created_at = Job.objects.filter(finished_at=None).aggregate(at=Min("created_at"))["at"]
    return _seconds_since(created_at, timezone.now())


# Each gauge's help text, and the function that reads it in a tenant's scope.
_GAUGES: dict[str, tuple[str, Callable[[Tenant], int]]] = {
    "jobs_unfinished": ("Jobs that wait or run.", lambda _: Job.objects.filter(finished_at=None).count()),
    "oldest_job_seconds": ("The age of the oldest of them.", _oldest_job_age),
    "jobs_failed": ("Jobs that failed in the last seven days.", lambda _: failed_jobs().count()),
    "scheduled_work_late_seconds": ("How long scheduled work has been due.", _scheduled_work_delay),
    "scheduled_work_failing": ("1 while its last run failed.", lambda tenant: int(bool(tenant.work_error))),
    "carrier_files_failed": ("Files that could not be imported.", lambda _: failed_files().count()),
    "mails_waiting": ("Mail in the outbox.", lambda _: Mail.objects.filter(state=Mail.State.WAITING).count()),
    "card_events_waiting": ("Card providers' events yet to be booked.", lambda _: ProviderEvent.objects.count()),
    "webhooks_waiting": (
        "Webhooks yet to be taken.",
        lambda _: Delivery.objects.filter(state=Delivery.State.WAITING).count(),
    ),
}


def metrics(request: HttpRequest) -> HttpResponse:
    """Serves the gauges of every tenant that is not suspended, to a caller with BSS_METRICS_TOKEN."""
    if not settings.METRICS_TOKEN:
        raise Http404
    authorization = request.headers.get("Authorization", "")
    if not secrets.compare_digest(authorization.encode(), f"Bearer {settings.METRICS_TOKEN}".encode()):
        return HttpResponse(status=401, headers={"WWW-Authenticate": "Bearer"})
    registry = CollectorRegistry()
    gauges = [
        (Gauge(f"bss_{name}", text, ["tenant"], registry=registry), read) for name, (text, read) in _GAUGES.items()
    ]
    for tenant in all_tenants():
        if tenant.suspended_at:
            continue
        with tenant_scope(tenant.pk):
            for gauge, read in gauges:
                gauge.labels(tenant.slug).set(read(tenant))
    return HttpResponse(generate_latest(registry), content_type=CONTENT_TYPE_LATEST)
