"""The background jobs that refresh or close a month, print invoices in bulk, and simulate a price change."""

from collections.abc import Callable, Iterator
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from billing.invoices.drafts.refresh import refresh_drafts
from billing.invoices.models import BillingMonth, Invoice
from billing.invoices.output.pdf import record_downloads, render_invoices
from billing.invoices.output.summary import month_summary
from billing.invoices.services.close import close_month
from billing.invoices.services.simulation import simulate, simulate_months
from common.bulk import batches
from common.dates import month_text
from common.errors import Refused
from common.pdf import merge_pdfs
from common.tabular.writer import csv_chunks
from contracts.catalog.editor.drafts import Draft
from contracts.catalog.editor.publishing import as_published
from contracts.catalog.price_paths import price_paths
from contracts.catalog.schema import CatalogSpec
from contracts.catalog.services.price_changes import with_price
from contracts.catalog.services.store import load_tariff
from tenants import temp_files
from tenants.jobs.kinds import JobKind, Progress
from tenants.jobs.parallel import nothing_is_written, parallel_map
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

INVOICES_PER_CHUNK = 25
_CUSTOMERS_SHOWN = 100


def _month_job(name: str, operation: Callable[..., BillingMonth]) -> JobKind:
    """Returns a job kind that runs an operation on one billing month."""

    def run(actor: Actor, arguments: dict[str, Any], progress: Progress) -> dict[str, Any]:
        billing_month = operation(actor=actor, month=date.fromisoformat(arguments["month"]), progress=progress)
        return {
            "message": month_summary(billing_month),
            "month": f"{billing_month.month:%Y-%m}",
            "go_to": arguments["next"],
        }

    return JobKind(name, Permission.INVOICE_VIEW, run, "invoices/job_result.html", is_atomic=False)


REFRESH_JOB = _month_job("refresh", refresh_drafts)
CLOSE_JOB = _month_job("close", close_month)


def _pdf_renderer(tenant: Tenant) -> Callable[[list[int]], bytes]:
    """Returns the function that `parallel_map` calls to render a chunk of invoices."""

    def render(invoice_ids: list[int]) -> bytes:
        return render_invoices(tenant, *Invoice.objects.filter(id__any=invoice_ids).order_by("number"))

    return render


def _print_invoices(actor: Actor, arguments: dict[str, Any], progress: Progress) -> dict[str, Any]:
    """Renders the invoices into one PDF, kept as a temporary file."""
    actor.require(Permission.INVOICE_VIEW)
    ids = arguments["ids"]

    def with_progress(parts: Iterator[bytes]) -> Iterator[bytes]:
        for index, part in enumerate(parts):
            progress(f"請求書を作成しています({index * INVOICES_PER_CHUNK:,} / {len(ids):,} 件)")
            yield part

    chunks = batches(ids, INVOICES_PER_CHUNK)
    with parallel_map(actor.tenant, _pdf_renderer, chunks, is_committed=nothing_is_written()) as parts:
        stored = temp_files.save(merge_pdfs(with_progress(parts), title="請求書"))
    record_downloads(actor, Invoice.objects.filter(id__any=ids).only("month", "customer", "customer_code"))
    file = {"stored": stored, "name": f"invoices-{actor.tenant.today():%Y%m%d}.pdf", "type": "application/pdf"}
    return {"message": f"{len(ids):,} 件の請求書を作成しました。24時間ダウンロードできます。", "file": file}


PRINT_JOB = JobKind("print_invoices", Permission.INVOICE_VIEW, _print_invoices)


class _AffectedCustomer(NamedTuple):
    """A row of the simulation's CSV."""

    code: str
    name: str
    before: int
    after: int
    difference: int


def _simulated_catalog(actor: Actor, arguments: dict[str, Any], month: date) -> CatalogSpec:
    if "draft" in arguments:
        return as_published(Draft(arguments["draft"]), date.fromisoformat(arguments["since"]), actor.tenant.today())
    price_path = price_paths(load_tariff()).get(arguments["key"])
    if not price_path:
        raise Refused("この料金は料金表にありません。")
    return with_price(price_path, month, Decimal(arguments["yen"]))


def _months_ahead(actor: Actor, catalog: CatalogSpec, month: date, progress: Progress) -> dict[str, Any]:
    """Returns the totals month by month, as JSON."""
    progress("月ごとの合計を計算しています")
    outlook, customer_count = simulate_months(actor.tenant, catalog, month)
    runs = [
        [month_text(run.first), month_text(run.last), run.before, run.total, run.total - (run.before or 0)]
        for run in outlook.runs
    ]
    return {"chart": outlook.chart, "runs": runs, "customers_ahead": customer_count}


def _simulate_price_change(actor: Actor, arguments: dict[str, Any], progress: Progress) -> dict[str, Any]:
    """Totals what a new price or a catalog's draft would change, and keeps a CSV of the customers it affects."""
    actor.require(Permission.INVOICE_VIEW)
    month = date.fromisoformat(arguments["month"])
    catalog = _simulated_catalog(actor, arguments, month)

    rows = []
    total_before = 0
    total_after = 0
    billed_count = 0
    unknown_count = 0
    for impact in simulate(actor.tenant, catalog, month, progress):
        if impact.before is None or impact.after is None:
            unknown_count += 1
            continue
        total_before += impact.before
        total_after += impact.after
        billed_count += 1
        if impact.difference:
            customer = impact.customer
            rows.append(
                _AffectedCustomer(customer.code, customer.display_name, impact.before, impact.after, impact.difference)
            )
    rows.sort(key=lambda row: -abs(row.difference))

    table = b"".join(csv_chunks(["顧客ID", "お名前", "いまの料金", "変更後の料金", "差額"], rows, encoding="utf-8-sig"))
    return {
        "before": total_before,
        "after": total_after,
        "difference": total_after - total_before,
        "billed": billed_count,
        "unknown": unknown_count,
        "affected": len(rows),
        # Names stay out of the job's row, which outlives a customer's erasure.
        "rows": [[row.code, row.before, row.after, row.difference] for row in rows[:_CUSTOMERS_SHOWN]],
        "file": {
            "stored": temp_files.save(table),
            "name": f"simulation-{month:%Y%m}.csv",
            "type": "text/csv; charset=utf-8",
        },
        "key": arguments.get("key"),
        "draft": arguments.get("draft"),
        "since": arguments.get("since"),
        **_months_ahead(actor, catalog, month, progress),
    }


SIMULATION_JOB = JobKind("simulation", Permission.INVOICE_VIEW, _simulate_price_change, "invoices/simulation.html")
