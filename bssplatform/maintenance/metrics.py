"""Prometheus metrics. They are read from the database, so every web process gives the same."""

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
from bssplatform.ops.services.health import failed_files, failed_jobs
from tenants.clock import earliest_work
from tenants.isolation.context import tenant_scope
from tenants.models import Job, Tenant
from tenants.services.directory import all_tenants


def _since(moment: datetime | None, now: datetime) -> int:
    return max(int((now - moment).total_seconds()), 0) if moment else 0


def _lateness(tenant: Tenant) -> int:
    """An hourly refresh is only ever due from the latest hour, so the age of the drafts shows a longer stop."""
    work = earliest_work(tenant, now := tenant.now())
    refreshed = BillingMonth.objects.filter(month=tenant.open_month).values_list("refreshed_at", flat=True).first()
    return max(_since(work.due_at, now), _since(refreshed, now) - 3600) if work else 0


_GAUGES: dict[str, tuple[str, Callable[[Tenant], int]]] = {
    "jobs_unfinished": ("Jobs that wait or run.", lambda _: Job.objects.filter(finished_at=None).count()),
    "oldest_job_seconds": (
        "The age of the oldest of them.",
        lambda _: _since(Job.objects.filter(finished_at=None).aggregate(at=Min("created_at"))["at"], timezone.now()),
    ),
    "jobs_failed": ("Jobs that failed in the last seven days.", lambda _: failed_jobs().count()),
    "scheduled_work_late_seconds": ("How long scheduled work has been due.", _lateness),
    "scheduled_work_failing": ("1 while its last run failed.", lambda tenant: int(bool(tenant.work_error))),
    "carrier_files_failed": ("Files that could not be imported.", lambda _: failed_files().count()),
    "mails_waiting": ("Mail in the outbox.", lambda _: Mail.objects.filter(state=Mail.State.WAITING).count()),
    "webhooks_waiting": (
        "Webhooks yet to be taken.",
        lambda _: Delivery.objects.filter(state=Delivery.State.WAITING).count(),
    ),
}


def metrics(request: HttpRequest) -> HttpResponse:
    if not settings.METRICS_TOKEN:
        raise Http404
    if not secrets.compare_digest(
        request.headers.get("Authorization", "").encode(), f"Bearer {settings.METRICS_TOKEN}".encode()
    ):
        return HttpResponse(status=401, headers={"WWW-Authenticate": "Bearer"})
    registry = CollectorRegistry()
    gauges = [
        (Gauge(f"bss_{name}", text, ["tenant"], registry=registry), read) for name, (text, read) in _GAUGES.items()
    ]
    for tenant in (each for each in all_tenants() if not each.suspended_at):
        with tenant_scope(tenant.pk):
            for gauge, read in gauges:
                gauge.labels(tenant.slug).set(read(tenant))
    return HttpResponse(generate_latest(registry), content_type=CONTENT_TYPE_LATEST)
