"""The pages of background jobs."""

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
    """The page that lists jobs."""

    listing = JobListing


class JobPage(Page):
    """The page that shows a job's progress, and then its result."""

    permissions = ANY_PERMISSION
    template = "jobs/job.html"

    def load(self) -> None:
        self.job = get_object_or_404(visible_jobs(self.actor), pk=self.kwargs["pk"])

    def context(self) -> dict[str, Any]:
        return {"job": self.job, "result": self.job.result, "result_template": JOB_KINDS[self.job.kind].template}

    def get(self, request: HttpRequest) -> HttpResponseBase:
        """Answers the page's polling, or sends whoever started the job on to the page that its result names."""
        if self.is_panel:
            return HttpResponseClientRefresh() if self.job.finished_at else self.render("jobs/progress.html")
        destination = self.job.result.get("go_to")
        if destination and self.job.started_by == self.actor.name:
            messages.success(request, self.job.result["message"])
            return redirect(destination)
        return super().get(request)


class JobFilePage(JobPage):
    """Downloads the file that a job made, and records that in the audit log."""

    def get(self, request: HttpRequest) -> HttpResponseBase:
        file = self.job.result.get("file")
        if not file:
            raise Http404
        self.actor.require(JOB_KINDS[self.job.kind].result_permission)
        content = temp_files.read(file["stored"])
        record(self.actor, "ファイルのダウンロード", self.job.title)
        return download(io.BytesIO(content), name=file["name"], content_type=file["type"])
