"""Imports of uploaded files, as background jobs.

An upload is checked first, and applied once staff confirm. Its file is kept only until then.
"""

from typing import Any

from django.core.files.uploadedfile import UploadedFile
from django.db import transaction

from common.errors import Refused
from common.tabular.reader import require_size
from tenants import temp_files
from tenants.imports.declaration import IMPORTERS, Importer
from tenants.imports.runner import import_file
from tenants.jobs.kinds import JobKind, Progress, register_job
from tenants.jobs.runner import start_job
from tenants.models import Job
from tenants.permissions import Actor


def job_kind(kind: str) -> str:
    """Returns the name of the job kind that runs an importer's uploads."""
    return f"import.{kind}"


def register_importer(importer: type[Importer]) -> None:
    """Adds an importer to the registry, which gives it an upload page, a job kind and a command."""
    IMPORTERS[importer.kind] = importer
    register_job(JobKind(job_kind(importer.kind), importer.result_permission, _run_import_job, "imports/result.html"))


def start_upload(*, actor: Actor, importer: type[Importer], file: UploadedFile, dry_run: bool = True) -> Job:
    """Stores an uploaded file, and starts the job that checks it or, if this is no dry run, applies it."""
    actor.require(importer.permission)
    require_size(file.size or 0)
    stored_name = temp_files.save(file.read())
    arguments = {"kind": importer.kind, "file": stored_name, "name": file.name, "dry_run": dry_run}
    suffix = "(確認)" if dry_run else ""
    title = f"{importer.title}の一括登録{suffix}: {file.name}"
    return start_job(actor=actor, kind=job_kind(importer.kind), title=title, arguments=arguments)


def apply_upload(*, actor: Actor, check: Job) -> Job:
    """Starts the job that applies a file which the job `check` found free of errors, or returns the one that did."""
    importer = IMPORTERS[check.arguments["kind"]]
    actor.require(importer.permission)
    with transaction.atomic():
        check = Job.objects.select_for_update().get(pk=check.pk)
        earlier_job_id = check.result.get("applied_by")
        if earlier_job_id:  # The button was pressed twice.
            return Job.objects.get(pk=earlier_job_id)
        if not check.arguments["dry_run"] or check.state != Job.State.DONE or check.result["errors"]:
            raise Refused("確認が済んでいないか、エラーのあるファイルは登録できません。")
        title = f"{importer.title}の一括登録: {check.arguments['name']}"
        job = start_job(actor=actor, kind=check.kind, title=title, arguments=check.arguments | {"dry_run": False})
        check.result["applied_by"] = job.pk
        check.save(update_fields=["result"])
        return job


def _run_import_job(actor: Actor, arguments: dict[str, Any], progress: Progress) -> dict[str, Any]:
    stored_name = arguments["file"]
    report = import_file(
        actor=actor,
        kind=arguments["kind"],
        content=temp_files.read(stored_name),
        name=arguments["name"],
        dry_run=arguments["dry_run"],
        progress=progress,
    )
    if report.applied or report.errors:
        temp_files.delete_on_commit(stored_name)
    list_page = IMPORTERS[arguments["kind"]].list_page or arguments["kind"]
    return report.as_json() | {"list_page": list_page}
