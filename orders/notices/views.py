"""The pages that list and print opening notices."""

import io

from django.http import Http404, HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect

from common.web.downloads import download
from orders.jobs import NOTICES_JOB
from orders.models import OpeningNotice
from orders.notices.listings import OpeningNoticeListing
from orders.notices.pdf import PARTS, notice_content, notices_pdf, require_printable_count
from tenants.console.pages import ListPage, Page
from tenants.console.routing import console_url
from tenants.jobs.runner import start_job
from tenants.permissions import Permission


class OpeningNoticesPage(ListPage):
    """The page that lists opening notices. Posting to it starts a job that prints those that match the filters."""

    listing = OpeningNoticeListing
    template = "orders/notices.html"

    def post(self, request: HttpRequest) -> HttpResponseBase:
        chosen = OpeningNoticeListing(self.actor).filtered(request.GET)
        ids = list(chosen.values_list("pk", flat=True))
        require_printable_count(len(ids))
        job = start_job(actor=self.actor, kind=NOTICES_JOB.name, title="開通案内の一括出力", arguments={"ids": ids})
        return redirect(console_url("job", job.pk))


class OpeningNoticePage(Page):
    """The download of one order's opening notice, or of the one sheet that `?part=` names."""

    permissions = [Permission.NOTICE_DOWNLOAD]

    def load(self) -> None:
        self.notice = get_object_or_404(OpeningNotice, order__number=self.kwargs["number"])

    def get(self, request: HttpRequest) -> HttpResponseBase:
        part = request.GET.get("part", "")
        if part and part not in notice_content(self.notice)["parts"]:
            raise Http404
        pdf = notices_pdf(actor=self.actor, notices=[self.notice], parts=[part] if part else PARTS)
        name = "-".join(filter(None, ["notice", self.kwargs["number"], part]))
        return download(io.BytesIO(pdf), name=f"{name}.pdf", content_type="application/pdf")
