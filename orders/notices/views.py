import io

from django.http import Http404, HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect

from common.errors import Refused
from common.web.downloads import download
from orders.jobs import NOTICES_JOB
from orders.models import OpeningNotice
from orders.notices import pdf as notices_pdf
from orders.notices.listings import OpeningNoticeListing
from tenants.console.pages import ListPage, Page
from tenants.console.routing import console_url
from tenants.jobs.runner import start_job
from tenants.permissions import Permission


class OpeningNoticesPage(ListPage):
    listing = OpeningNoticeListing
    template = "orders/notices.html"

    def post(self, request: HttpRequest) -> HttpResponseBase:
        chosen = OpeningNoticeListing(self.actor).filtered(request.GET)
        if not 0 < len(ids := list(chosen.values_list("pk", flat=True))) <= notices_pdf.MAX_AT_ONCE:
            raise Refused(f"一度に出力できるのは 1〜{notices_pdf.MAX_AT_ONCE} 件です。開通日などで絞り込んでください。")
        job = start_job(actor=self.actor, kind=NOTICES_JOB.name, title="開通案内の一括出力", arguments={"ids": ids})
        return redirect(console_url("job", job.pk))


class OpeningNoticePage(Page):
    permissions = [Permission.NOTICE_DOWNLOAD]

    def load(self) -> None:
        self.notice = get_object_or_404(OpeningNotice, order__number=self.kwargs["number"])

    def get(self, request: HttpRequest) -> HttpResponseBase:
        part = request.GET.get("part", "")
        if part and part not in notices_pdf.content_of(self.notice)["parts"]:
            raise Http404
        pdf = notices_pdf.notices_pdf(
            actor=self.actor, notices=[self.notice], parts=[part] if part else notices_pdf.PARTS
        )
        name = "-".join(filter(None, ["notice", self.kwargs["number"], part]))
        return download(io.BytesIO(pdf), name=f"{name}.pdf", content_type="application/pdf")
