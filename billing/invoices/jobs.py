from collections.abc import Callable, Iterator
from datetime import date
from decimal import Decimal
from typing import Any

from billing.invoices.drafts.refresh import refresh_drafts
from billing.invoices.models import BillingMonth, Invoice
from billing.invoices.output.pdf import record_downloads, render_invoices
from billing.invoices.output.summary import month_summary
from billing.invoices.services.close import close_month
from billing.invoices.services.simulation import simulate
from common.bulk import batches
from common.errors import Refused
from common.pdf import merge_pdfs
from common.tabular.writer import csv_chunks
from contracts.catalog.price_paths import price_paths
from contracts.catalog.services.price_changes import with_price
from contracts.catalog.services.store import load_tariff
from tenants import temp_files
from tenants.jobs.kinds import JobKind, Progress
from tenants.jobs.parallel import nothing_is_written, parallel_map
from tenants.models import Tenant
from tenants.permissions import Actor, Permission


def _month_job(name: str, operation: Callable[..., BillingMonth]) -> JobKind:
    def run(actor: Actor, arguments: dict[str, Any], progress: Progress) -> dict[str, Any]:
        billing_month = operation(actor=actor, month=date.fromisoformat(arguments["month"]), progress=progress)
        return {
            "message": month_summary(billing_month),
            "month": f"{billing_month.month:%Y-%m}",
            "go_to": arguments["next"],
        }

    return JobKind(name, Permission.INVOICE_VIEW, run, "invoices/job_result.html")


REFRESH_JOB = _month_job("refresh", refresh_drafts)
CLOSE_JOB = _month_job("close", close_month)

INVOICES_PER_CHUNK = 25


def _printer(tenant: Tenant) -> Callable[[list[int]], bytes]:
    return lambda ids: render_invoices(tenant, *Invoice.objects.filter(id__any=ids).order_by("number"))


def _print_all(actor: Actor, arguments: dict[str, Any], progress: Progress) -> dict[str, Any]:
    actor.require(Permission.INVOICE_VIEW)
    ids = arguments["ids"]

    def counted(parts: Iterator[bytes]) -> Iterator[bytes]:
        for index, part in enumerate(parts):
            progress(f"請求書を作成しています({index * INVOICES_PER_CHUNK:,} / {len(ids):,} 件)")
            yield part

    with parallel_map(
        actor.tenant, _printer, batches(ids, INVOICES_PER_CHUNK), is_committed=nothing_is_written()
    ) as parts:
        stored = temp_files.save(merge_pdfs(counted(parts), title="請求書"))
    record_downloads(actor, Invoice.objects.filter(id__any=ids).only("month", "customer", "customer_code"))
    file = {"stored": stored, "name": f"invoices-{actor.tenant.today():%Y%m%d}.pdf", "type": "application/pdf"}
    return {"message": f"{len(ids):,} 件の請求書を作成しました。24時間ダウンロードできます。", "file": file}


PRINT_JOB = JobKind("print_invoices", Permission.INVOICE_VIEW, _print_all)

_CUSTOMERS_SHOWN = 100


def _run(actor: Actor, arguments: dict[str, Any], progress: Progress) -> dict[str, Any]:
    actor.require(Permission.INVOICE_VIEW)
    place = price_paths(load_tariff()).get(arguments["key"])
    if not place:
        raise Refused("この料金は料金表にありません。")
    month = date.fromisoformat(arguments["month"])
    catalog = with_price(place, month, Decimal(arguments["yen"]))
    rows = []
    before = 0
    after = 0
    billed = 0
    unknown = 0
    for impact in simulate(actor.tenant, catalog, month, progress):
        if impact.before is None or impact.after is None:
            unknown += 1
            continue
        before = before + impact.before
        after = after + impact.after
        billed = billed + 1
        if impact.difference:
            rows.append(
                [impact.customer.code, impact.customer.display_name, impact.before, impact.after, impact.difference]
            )
    rows.sort(key=lambda row: -abs(row[-1]))  # type: ignore[arg-type]
    table = b"".join(csv_chunks(["顧客ID", "お名前", "いまの料金", "変更後の料金", "差額"], rows, encoding="utf-8-sig"))
    return {
        "before": before,
        "after": after,
        "difference": after - before,
        "billed": billed,
        "unknown": unknown,
        "affected": len(rows),
        # Names stay out of the job's row, which outlives a customer's erasure.
        "rows": [[code, *amounts] for code, _, *amounts in rows[:_CUSTOMERS_SHOWN]],
        "file": {
            "stored": temp_files.save(table),
            "name": f"simulation-{month:%Y%m}.csv",
            "type": "text/csv; charset=utf-8",
        },
        "key": place.key,
    }


SIMULATION_JOB = JobKind("simulation", Permission.INVOICE_VIEW, _run, "invoices/simulation.html")
