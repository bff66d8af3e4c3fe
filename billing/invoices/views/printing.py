"""The list of invoices, which prints as one PDF."""

from collections.abc import Callable, Iterator
from typing import Any

from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import redirect

from billing.invoices.listings import InvoiceListing
from billing.invoices.models import Invoice
from billing.invoices.presenting import record_downloads, render_invoices
from common.bulk import batches
from common.errors import Refused
from common.pdf import merge_pdfs
from tenants import temp_files
from tenants.console.pages import ListPage
from tenants.console.routing import console_url
from tenants.jobs.kinds import JobKind, Progress
from tenants.jobs.parallel import nothing_is_written, parallel_map
from tenants.jobs.runner import start_job
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

MAX_AT_ONCE = 5000
INVOICES_A_CHUNK = 25


def _printer(tenant: Tenant) -> Callable[[list[int]], bytes]:
    return lambda ids: render_invoices(tenant, *Invoice.objects.filter(id__any=ids).order_by("number"))


def _print_all(actor: Actor, arguments: dict[str, Any], progress: Progress) -> dict[str, Any]:
    actor.require(Permission.INVOICE_VIEW)
    ids = arguments["ids"]

    def counted(parts: Iterator[bytes]) -> Iterator[bytes]:
        for index, part in enumerate(parts):
            progress(f"請求書を作成しています({index * INVOICES_A_CHUNK:,} / {len(ids):,} 件)")
            yield part

    with parallel_map(
        actor.tenant, _printer, batches(ids, INVOICES_A_CHUNK), is_committed=nothing_is_written()
    ) as parts:
        stored = temp_files.save(merge_pdfs(counted(parts), title="請求書"))
    record_downloads(actor, Invoice.objects.filter(id__any=ids).only("month", "customer", "customer_code"))
    file = {"stored": stored, "name": f"invoices-{actor.tenant.today():%Y%m%d}.pdf", "type": "application/pdf"}
    return {"message": f"{len(ids):,} 件の請求書を作成しました。24時間ダウンロードできます。", "file": file}


PRINT_JOB = JobKind("print_invoices", Permission.INVOICE_VIEW, _print_all)


class InvoicesPage(ListPage):
    listing = InvoiceListing
    template = "invoices/list.html"

    def post(self, request: HttpRequest) -> HttpResponseBase:
        closed = InvoiceListing(self.actor).filtered(request.GET).filter(closed=True).order_by("number")
        if not (ids := list(closed.values_list("pk", flat=True))):
            raise Refused("この条件には、締め済みの請求がありません。")
        for start in range(0, len(ids), MAX_AT_ONCE):
            part = ids[start : start + MAX_AT_ONCE]
            title = f"請求書の一括出力({start + 1:,}〜{start + len(part):,} 件目)"
            job = start_job(actor=self.actor, kind=PRINT_JOB.name, title=title, arguments={"ids": part})
        return redirect(console_url("jobs") if start else console_url("job", job.pk))
