import io
from typing import Any

import django_filters
from django.db.models import Q, QuerySet
from django.http import Http404, HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect

from common.errors import Refused
from common.japanese.text import search_key
from common.listing import Column, DateFilter, choice_filter
from common.web.downloads import download
from orders.models import OpeningNotice
from orders.notices import printing
from tenants import temp_files
from tenants.console.pages import ListPage, Page
from tenants.console.routing import console_url
from tenants.jobs.kinds import JobKind, Progress
from tenants.jobs.runner import start_job
from tenants.listings import TenantListing
from tenants.permissions import Actor, Permission


class NoticeListing(TenantListing):
    kind = "notices"
    title = "開通案内"
    permissions = [Permission.NOTICE_DOWNLOAD]
    search_hint = "事業者受付番号・回線ID・顧客"
    empty_text = "開通案内はまだありません。新規・転用・事業者変更(転入)のオーダーが完了すると、ここに並びます。"
    columns = [
        Column("開通日", "opened_date", "code", sort="opened_date"),
        Column("事業者受付番号", "order.number", "code", link=lambda row: console_url("order", row.order.number)),
        Column("顧客ID", "order.customer.code", "code"),
        Column("お名前", "order.customer.display_name"),
        Column("回線ID", "line_id", "code"),
        Column("最終出力", "downloaded_at", "code", sort="downloaded_at"),
        Column("", lambda _: "PDF", "actions", link=lambda row: console_url("notice", row.order.number), in_csv=False),
    ]

    def rows(self) -> QuerySet[OpeningNotice]:
        return OpeningNotice.objects.select_related("order__customer").order_by("-opened_date", "-pk")

    def filters(self) -> dict[str, django_filters.Filter]:
        return {
            "since": DateFilter("opened_date", "gte", label="開通日(から)"),
            "until": DateFilter("opened_date", "lte", label="開通日(まで)"),
            "printed": choice_filter(
                "printed",
                "出力",
                [("no", "未出力"), ("yes", "出力済み")],
                method=lambda rows, _, answer: rows.filter(downloaded_at__isnull=answer == "no"),
            ),
        }

    def matching(self, word: str) -> Q:
        key = search_key(word)
        return Q(order__search_text__holds=key) | Q(order__customer__search_text__holds=key)


def _print_all(actor: Actor, arguments: dict[str, Any], progress: Progress) -> dict[str, Any]:
    notices = list(OpeningNotice.objects.filter(id__any=arguments["ids"]).select_related("order").order_by("order"))
    pdf = printing.notices_pdf(actor=actor, notices=notices, progress=progress)
    file = {
        "stored": temp_files.save(pdf),
        "name": f"notices-{actor.tenant.today():%Y%m%d}.pdf",
        "type": "application/pdf",
    }
    return {"message": f"{len(notices):,} 件の開通案内を作成しました。24時間ダウンロードできます。", "file": file}


NOTICES_JOB = JobKind("notices", Permission.NOTICE_DOWNLOAD, _print_all)


class NoticesPage(ListPage):
    listing = NoticeListing
    template = "orders/notices.html"

    def post(self, request: HttpRequest) -> HttpResponseBase:
        chosen = NoticeListing(self.actor).filtered(request.GET)
        if not 0 < len(ids := list(chosen.values_list("pk", flat=True))) <= printing.MAX_AT_ONCE:
            raise Refused(f"一度に出力できるのは 1〜{printing.MAX_AT_ONCE} 件です。開通日などで絞り込んでください。")
        job = start_job(actor=self.actor, kind=NOTICES_JOB.name, title="開通案内の一括出力", arguments={"ids": ids})
        return redirect(console_url("job", job.pk))


class NoticePage(Page):
    permissions = [Permission.NOTICE_DOWNLOAD]

    def load(self) -> None:
        self.notice = get_object_or_404(OpeningNotice, order__number=self.kwargs["number"])

    def get(self, request: HttpRequest) -> HttpResponseBase:
        part = request.GET.get("part", "")
        if part and part not in printing.content_of(self.notice)["parts"]:
            raise Http404
        pdf = printing.notices_pdf(actor=self.actor, notices=[self.notice], parts=[part] if part else printing.PARTS)
        name = "-".join(filter(None, ["notice", self.kwargs["number"], part]))
        return download(io.BytesIO(pdf), name=f"{name}.pdf", content_type="application/pdf")
