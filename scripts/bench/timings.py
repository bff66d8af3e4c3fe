"""Times operations, without the start of their process."""

import subprocess
import tempfile
import time
from collections.abc import Callable

from django.db import connections

from bench.runner import BSS, SLUG
from billing.invoices.drafts.refresh import refresh_drafts
from billing.invoices.models import BillingMonth
from billing.invoices.services.close import close_month
from contracts.catalog.services.store import load_tariff
from tenants.models import Tenant
from tenants.permissions import Actor


def vacuum() -> None:
    """Does now what autovacuum would have done in the days between two steps."""
    with connections["admin"].cursor() as cursor:
        cursor.execute("VACUUM ANALYZE")


def _time_on_open_month(operation: Callable[..., BillingMonth]) -> dict[str, float]:
    tenant = Tenant.objects.get()
    load_tariff()
    started_at = time.perf_counter()
    month = operation(actor=Actor.command_line(tenant), month=tenant.open_month)
    return {"seconds": time.perf_counter() - started_at, "total": month.total, "month": int(f"{month.month:%Y%m}")}


def time_refreshes(count: int) -> list[dict[str, float]]:
    """Times a full refresh, and another after 1% of the customers have added a router."""
    full = _time_on_open_month(refresh_drafts)
    with tempfile.NamedTemporaryFile("w", encoding="utf-8", suffix=".csv") as file:
        rows = (f"K{n},router,2026-07-01" for n in range(0, count, 100))
        print("契約ID,品目コード,開始日", *rows, sep="\n", file=file, flush=True)
        subprocess.run([BSS, "import_file", SLUG, "contract_items", file.name], stdout=subprocess.DEVNULL, check=True)
    return [full, _time_on_open_month(refresh_drafts)]


def time_closings(months: int) -> list[dict[str, float]]:
    """Times the closing of this many months in a row."""
    return [_time_on_open_month(close_month) for _ in range(months)]
