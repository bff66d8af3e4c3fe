"""Imports, exports, and the jobs that long work runs as."""

from typing import Any

from django.http import FileResponse, Http404
from django.shortcuts import get_object_or_404

from bssplatform.api import outputs as out
from bssplatform.api.endpoints import ApiRequest, endpoint
from bssplatform.api.inputs import Choice, Flag, Month, Upload, input_serializer
from bssplatform.api.pagination import list_query, page_of, paged, search
from common.errors import Refused
from common.web.downloads import download
from tenants.console.pages import ANY_PERMISSION
from tenants.imports.declaration import IMPORTERS
from tenants.imports.uploads import start_upload
from tenants.jobs.listings import visible_jobs
from tenants.listings import LISTINGS
from tenants.models import Job

_FINDING = out.output_serializer("Finding", row=out.number(null=True), column=out.text(), cause=out.text())
_REPORT = out.output_serializer(
    "ImportReport",
    applied=out.flag("False after a dry run or any error, and then nothing has changed."),
    **{name: out.number() for name in ("created", "updated", "unchanged", "warning_count")},
    errors=_FINDING(many=True),
    warnings=_FINDING(many=True),
    corrections=out.texts("The closed months that it corrects."),
)
JOB = out.output_serializer(
    "Job",
    id=out.number(),
    kind=out.text(),
    title=out.text(),
    state=out.code(Job.State.choices),
    progress=out.text(),
    error=out.text("Why it failed."),
    message=out.text("Its result in words.", source="result.message", null=True),
    report=_REPORT(allow_null=True, help_text="Of an import that is done."),
    started_by=out.text(),
    created_at=out.moment(),
    finished_at=out.moment(null=True),
)
_COLUMN = out.output_serializer("ImportColumn", header=out.text(), required=out.flag(), note=out.text())
_KIND = out.output_serializer(
    "ImportKind", kind=out.text(), title=out.text(), description=out.text(), columns=_COLUMN(many=True, source="fields")
)
_IMPORTING = dict.fromkeys(importer.permission for importer in IMPORTERS.values())
_ENCODINGS = ("utf-8-sig", "utf-8", "cp932")


def encoding_choice() -> Choice:
    return Choice(_ENCODINGS)


def _with_report(job: Any) -> Any:
    job.report = job.result if "applied" in job.result else None
    return job


@endpoint("GET jobs/", *ANY_PERMISSION, query=list_query("Job", state=Choice(Job.State.choices)), gives=page_of(JOB))
def list_jobs(call: ApiRequest) -> dict[str, Any]:
    """List jobs

    The token's own, and those whose results it may see.
    """
    page = paged(
        call, visible_jobs(call.actor).filter(**{name: call.values[name] for name in call.values.keys() & {"state"}})
    )
    return page | {"results": list(map(_with_report, page["results"]))}


@endpoint("GET jobs/<int:id>/", *ANY_PERMISSION, gives=JOB)
def get_job(call: ApiRequest, id: int) -> Job:
    """Get a job

    Poll it until `finished_at` is set.
    """
    return _with_report(get_object_or_404(visible_jobs(call.actor), pk=id))


@endpoint("GET imports/", *_IMPORTING, gives=out.output_serializer("ImportKinds", results=_KIND(many=True)))
def list_import_kinds(call: ApiRequest) -> dict[str, Any]:
    """List the kinds of file that the token may import"""
    allowed = [importer for importer in IMPORTERS.values() if call.actor.can(importer.permission)]
    return {
        "results": [
            {name: getattr(each, name) for name in ("kind", "title", "description", "fields")} for each in allowed
        ]
    }


_FILE = input_serializer(
    "ImportFile", file=Upload(max_length=255), dry_run=Flag(required=False, help_text="Checks, and changes nothing.")
)


@endpoint("POST imports/<code:kind>/", *_IMPORTING, takes=_FILE, gives=JOB, status=202)
def import_file(call: ApiRequest, kind: str) -> Job:
    """Import a file

    It is checked whole, and then applied whole or not at all. The permission is that of the kind.
    """
    if kind not in IMPORTERS:
        raise Http404
    return start_upload(
        actor=call.actor, importer=IMPORTERS[kind], file=call.values["file"], dry_run=call.values.get("dry_run", False)
    )


_EXPORT = input_serializer("ExportQuery", q=search("the list"), month=Month(), encoding=encoding_choice())


@endpoint("GET exports/<code:kind>/", *ANY_PERMISSION, query=_EXPORT, gives="text/csv")
def export_list(call: ApiRequest, kind: str) -> FileResponse:
    """Download any list of the console as CSV

    The kinds are those of `bss export`, and the permission is that of the list.
    """
    if kind not in LISTINGS:
        raise Http404
    listing = LISTINGS[kind](call.actor)
    filters = dict(call.values)
    encoding = filters.pop("encoding", _ENCODINGS[0])
    for name in filters.keys() - listing.filter_set({}).filters.keys():
        raise Refused(f"{kind} は {name} で絞り込めません。", field=name)
    filters |= {"month": f"{filters['month']:%Y-%m}"} if "month" in filters else {}
    return download(
        listing.export(filters, encoding=encoding), name=f"{kind}.csv", content_type="text/csv", encoding=encoding
    )
