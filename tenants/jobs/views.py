import io
from typing import Any

from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django_htmx.http import HttpResponseClientRefresh

from common.web.downloads import download
from tenants import temp_files
from tenants.audit.log import record
from tenants.console.pages import ANY_PERMISSION, ListPage, Page
from tenants.jobs.kinds import JOB_KINDS
from tenants.jobs.listings import JobListing, visible_jobs


class JobsPage(ListPage):
    listing = JobListing


class JobPage(Page):
    permissions = ANY_PERMISSION
    template = "jobs/job.html"

    def load(self) -> None:
        self.job = get_object_or_404(visible_jobs(self.actor), pk=self.kwargs["pk"])

    def context(self) -> dict[str, Any]:
        return {"job": self.job, "result": self.job.result, "result_template": JOB_KINDS[self.job.kind].template}

    def get(self, request: HttpRequest) -> HttpResponseBase:
        if (
            not self.is_panel
            and (destination := self.job.result.get("go_to"))
            and self.job.started_by == self.actor.name
        ):
            messages.success(request, self.job.result["message"])
            return redirect(destination)
        if not self.is_panel:
            return super().get(request)
        return HttpResponseClientRefresh() if self.job.finished_at else self.render("jobs/progress.html")


class JobFilePage(JobPage):
    """The file that a job made."""

    def get(self, request: HttpRequest) -> HttpResponseBase:
        file = self.job.result.get("file")
        if not file:
            raise Http404
        self.actor.require(JOB_KINDS[self.job.kind].result_permission)
        content = temp_files.read(file["stored"])
        record(self.actor, "ファイルのダウンロード", self.job.title)
        return download(io.BytesIO(content), name=file["name"], content_type=file["type"])
