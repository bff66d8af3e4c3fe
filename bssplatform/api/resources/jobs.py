"""API operations on imports, exports and background jobs."""

from typing import Any

from django.http import FileResponse, Http404
from django.shortcuts import get_object_or_404

from bssplatform.api import inputs, outputs
from bssplatform.api.endpoints import ApiRequest, endpoint
from bssplatform.api.inputs import input_serializer
from bssplatform.api.outputs import output_serializer
from bssplatform.api.pagination import list_query, page_serializer, paginate, search_field
from common.errors import Refused
from common.web.downloads import download
from tenants.console.pages import ANY_PERMISSION
from tenants.imports.declaration import IMPORTERS
from tenants.imports.uploads import start_upload
from tenants.jobs.listings import visible_jobs
from tenants.listings import LISTINGS
from tenants.models import Job

_FINDING = output_serializer("Finding", row=outputs.integer(null=True), column=outputs.text(), cause=outputs.text())
_REPORT = output_serializer(
    "ImportReport",
    applied=outputs.boolean("False after a dry run or any error, and then nothing has changed."),
    created=outputs.integer(),
    updated=outputs.integer(),
    unchanged=outputs.integer(),
    warning_count=outputs.integer(),
    errors=_FINDING(many=True),
    warnings=_FINDING(many=True),
    corrections=outputs.text_list("The closed months that it corrects."),
)
JOB = output_serializer(
    "Job",
    id=outputs.integer(),
    kind=outputs.text(),
    title=outputs.text(),
    state=outputs.choice(Job.State.choices),
    progress=outputs.text(),
    error=outputs.text("Why it failed."),
    message=outputs.text("Its result in words.", source="result.message", null=True),
    report=_REPORT(allow_null=True, help_text="Of an import that is done."),
    started_by=outputs.text(),
    created_at=outputs.datetime(),
    finished_at=outputs.datetime(null=True),
)
_COLUMN = output_serializer("ImportColumn", header=outputs.text(), required=outputs.boolean(), note=outputs.text())
_IMPORT_KIND = output_serializer(
    "ImportKind",
    kind=outputs.text(),
    title=outputs.text(),
    description=outputs.text(),
    columns=_COLUMN(many=True, source="fields"),
)
_IMPORT_PERMISSIONS = dict.fromkeys(importer.permission for importer in IMPORTERS.values())
_ENCODINGS = ("utf-8-sig", "utf-8", "cp932")


def encoding_choice() -> inputs.InputField:
    """Returns the input field that chooses a download's character encoding."""
    return inputs.choice(_ENCODINGS)


def _with_report(job: Any) -> Any:
    """Returns the job with `report` set to its result if that is an import's, and otherwise to None."""
    job.report = job.result if "applied" in job.result else None
    return job


@endpoint(
    "GET jobs/",
    *ANY_PERMISSION,
    query=list_query("Job", state=inputs.choice(Job.State.choices)),
    gives=page_serializer(JOB),
)
def list_jobs(request: ApiRequest) -> dict[str, Any]:
    """List jobs

    It lists the token's own jobs, and those whose results the token may see.
    """
    jobs = visible_jobs(request.actor)
    if "state" in request.values:
        jobs = jobs.filter(state=request.values["state"])
    page = paginate(request, jobs)
    return page | {"results": [_with_report(job) for job in page["results"]]}


@endpoint("GET jobs/<int:id>/", *ANY_PERMISSION, gives=JOB)
def get_job(request: ApiRequest, id: int) -> Job:
    """Get a job

    Poll it until `finished_at` is set.
    """
    return _with_report(get_object_or_404(visible_jobs(request.actor), pk=id))


@endpoint("GET imports/", *_IMPORT_PERMISSIONS, gives=output_serializer("ImportKinds", results=_IMPORT_KIND(many=True)))
def list_import_kinds(request: ApiRequest) -> dict[str, Any]:
    """List the kinds of file that the token may import"""
    kinds = [
        {"kind": importer.kind, "title": importer.title, "description": importer.description, "fields": importer.fields}
        for importer in IMPORTERS.values()
        if request.actor.can(importer.permission)
    ]
    return {"results": kinds}


_IMPORT_FILE = input_serializer(
    "ImportFile", file=inputs.file(max_length=255), dry_run=inputs.boolean("Checks, and changes nothing.")
)


@endpoint("POST imports/<code:kind>/", *_IMPORT_PERMISSIONS, takes=_IMPORT_FILE, gives=JOB, status=202)
def import_file(request: ApiRequest, kind: str) -> Job:
    """Import a file

    The whole file is checked first, and then all of it is applied or none. Each kind needs its own permission.
    """
    if kind not in IMPORTERS:
        raise Http404
    return start_upload(
        actor=request.actor,
        importer=IMPORTERS[kind],
        file=request.values["file"],
        dry_run=request.values.get("dry_run", False),
    )


_EXPORT_QUERY = input_serializer(
    "ExportQuery", q=search_field("the list"), month=inputs.month(), encoding=encoding_choice()
)


@endpoint("GET exports/<code:kind>/", *ANY_PERMISSION, query=_EXPORT_QUERY, gives="text/csv")
def export_list(request: ApiRequest, kind: str) -> FileResponse:
    """Download any list of the console as CSV

    The kinds are those of `bss export`, and the permission is that of the list.
    """
    if kind not in LISTINGS:
        raise Http404
    listing = LISTINGS[kind](request.actor)
    filters = dict(request.values)
    encoding = filters.pop("encoding", _ENCODINGS[0])
    unsupported = filters.keys() - listing.filter_set({}).filters.keys()
    if unsupported:
        name = next(iter(unsupported))
        raise Refused(f"{kind} は {name} で絞り込めません。", field=name)
    if "month" in filters:
        filters["month"] = f"{filters['month']:%Y-%m}"
    file = listing.export(filters, encoding=encoding)
    return download(file, name=f"{kind}.csv", content_type="text/csv", encoding=encoding)
