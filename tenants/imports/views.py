"""The pages that upload, check and apply files."""

from collections.abc import Sequence
from typing import Any

from django.http import Http404, HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect

from common.tabular.reader import MAX_BYTES
from common.tabular.writer import csv_chunks
from common.web.downloads import download, spool
from tenants.console.pages import FormPage, Page
from tenants.console.routing import console_url
from tenants.feeds.mappings import FEEDS
from tenants.imports.declaration import IMPORTERS
from tenants.imports.forms import UploadForm
from tenants.imports.uploads import apply_upload, job_kind, start_upload
from tenants.jobs.listings import visible_jobs
from tenants.permissions import Permission


class ImportsPage(Page):
    """The page that lists the imports which the account may run."""

    template = "imports/index.html"

    def required_permissions(self) -> Sequence[Permission]:
        return [importer.permission for importer in IMPORTERS.values()]

    def context(self) -> dict[str, Any]:
        allowed = [importer for importer in IMPORTERS.values() if self.actor.can(importer.permission)]
        return {"importers": [(importer.kind, importer.title, importer.description) for importer in allowed]}


class UploadPage(FormPage):
    """The page that uploads a file to be checked. With `?template` it downloads the empty template."""

    form_class = UploadForm
    template = "imports/upload.html"
    button = "内容を確認する"
    done = ""

    def required_permissions(self) -> Sequence[Permission]:
        if self.kwargs["kind"] not in IMPORTERS:
            raise Http404
        self.importer = IMPORTERS[self.kwargs["kind"]]
        return [self.importer.permission]

    def load(self) -> None:
        self.title = f"{self.importer.title}の一括登録"
        self.introduction = self.importer.description

    def context(self) -> dict[str, Any]:
        limits = f"{self.importer.max_rows:,} 行、{MAX_BYTES >> 20}MB"
        return {
            "fields": self.importer.fields,
            "limits": limits,
            "has_mapping": self.importer.kind in FEEDS and self.actor.can(FEEDS[self.importer.kind].permission),
            "job_kind": job_kind(self.importer.kind),
        }

    def back(self) -> str:
        return console_url("imports")

    def get(self, request: HttpRequest) -> HttpResponseBase:
        if "template" not in request.GET:
            return super().get(request)
        name = f"{self.importer.kind}-template.csv"
        return download(spool(self.importer.template()), name=name, content_type="text/csv", encoding="utf-8")

    def save(self, values: dict[str, Any]) -> str:
        job = start_upload(actor=self.actor, importer=self.importer, file=values["file"])
        return console_url("job", job.pk)


class ImportJobPage(Page):
    """Downloads a checked file's errors and warnings (GET), or applies the file (POST)."""

    def required_permissions(self) -> Sequence[Permission]:
        permissions = []
        for importer in IMPORTERS.values():
            permissions += [importer.permission, importer.result_permission]
        return permissions

    def load(self) -> None:
        imports = visible_jobs(self.actor).filter(kind__in=map(job_kind, IMPORTERS))
        self.job = get_object_or_404(imports, pk=self.kwargs["pk"])

    def get(self, request: HttpRequest) -> HttpResponseBase:
        findings = []
        for label, key in (("エラー", "errors"), ("警告", "warnings")):
            for finding in self.job.result.get(key, []):
                findings.append((finding["row"], label, finding["column"], finding["cause"]))
        file = spool(csv_chunks(["行", "区分", "列", "内容"], findings, encoding="utf-8-sig"))
        return download(file, name=f"import-{self.job.pk}.csv", content_type="text/csv", encoding="utf-8")

    def post(self, request: HttpRequest) -> HttpResponseBase:
        job = apply_upload(actor=self.actor, check=self.job)
        return redirect(console_url("job", job.pk))
