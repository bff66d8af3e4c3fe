"""An upload is checked first, and applied once staff confirm. Its file is kept only until then."""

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
    return f"import.{kind}"


def register_importer(importer: type[Importer]) -> None:
    IMPORTERS[importer.kind] = importer
    register_job(JobKind(job_kind(importer.kind), importer.result_permission, _run, "imports/result.html"))


def start_upload(*, actor: Actor, importer: type[Importer], file: UploadedFile, dry_run: bool = True) -> Job:
    actor.require(importer.permission)
    require_size(file.size or 0)
    stored = temp_files.save(file.read())
    arguments = {"kind": importer.kind, "file": stored, "name": file.name, "dry_run": dry_run}
    title = f"{importer.title}の一括登録{'(確認)' * dry_run}: {file.name}"
    return start_job(actor=actor, kind=job_kind(importer.kind), title=title, arguments=arguments)


def apply_upload(*, actor: Actor, check: Job) -> Job:
    importer = IMPORTERS[check.arguments["kind"]]
    actor.require(importer.permission)
    with transaction.atomic():
        check = Job.objects.select_for_update().get(pk=check.pk)
        earlier = check.result.get("applied_by")
        if earlier:  # The button was pressed twice.
            return Job.objects.get(pk=earlier)
        if not check.arguments["dry_run"] or check.state != Job.State.DONE or check.result["errors"]:
            raise Refused("確認が済んでいないか、エラーのあるファイルは登録できません。")
        title = f"{importer.title}の一括登録: {check.arguments['name']}"
        job = start_job(actor=actor, kind=check.kind, title=title, arguments=check.arguments | {"dry_run": False})
        check.result["applied_by"] = job.pk
        check.save(update_fields=["result"])
        return job


def _run(actor: Actor, arguments: dict[str, Any], progress: Progress) -> dict[str, Any]:
    stored = arguments["file"]
    report = import_file(
        actor=actor,
        kind=arguments["kind"],
        content=temp_files.read(stored),
        name=arguments["name"],
        dry_run=arguments["dry_run"],
        progress=progress,
    )
    if report.applied or report.errors:
        temp_files.delete_on_commit(stored)
    return report.as_json() | {"list_page": IMPORTERS[arguments["kind"]].list_page or arguments["kind"]}
