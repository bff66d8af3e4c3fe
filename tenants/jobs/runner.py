"""Starts and runs background jobs.

A job is a database row. Celery only gets it started sooner, so a lost or repeated message does no harm.
"""

import logging
from typing import Any

from django.core.exceptions import PermissionDenied
from django.db import transaction
from django.utils import timezone

from common.errors import Refused
from tenants.audit.log import record
from tenants.jobs.kinds import JOB_KINDS
from tenants.jobs.task_queue import after_commit, enqueue_task
from tenants.locking import tenant_transaction, try_advisory_lock
from tenants.models import Job, Tenant
from tenants.permissions import Actor, Permission

logger = logging.getLogger(__name__)
_MAX_ATTEMPTS = 3
_MAX_TITLE_LENGTH = 400
_MAX_PROGRESS_LENGTH = 200


def start_job(*, actor: Actor, kind: str, title: str, arguments: dict[str, Any]) -> Job:
    """Creates a job that runs with the actor's permissions, once the current transaction commits."""
    assert actor.account
    job = Job.objects.create(
        kind=kind,
        title=title[:_MAX_TITLE_LENGTH],
        arguments=arguments,
        account=actor.account,
        started_by=actor.name,
        permissions=sorted(actor.permissions),
    )
    after_commit(lambda: dispatch_job(actor.tenant, job.pk))
    return job


def retry_job(*, actor: Actor, job: Job) -> None:
    """Queues a failed job again. It runs with the permissions of whoever first started it."""
    with tenant_transaction(actor, Permission.TENANT_SETTINGS) as tenant:
        failed = Job.objects.filter(pk=job.pk, state=Job.State.FAILED)
        requeued = failed.update(state=Job.State.WAITING, attempts=0, error="", finished_at=None)
        if not requeued:
            raise Refused("再実行できるのは、失敗した処理だけです。")
        record(actor, "処理の再実行", f"処理 {job.pk}")
        after_commit(lambda: dispatch_job(tenant, job.pk))


def dispatch_job(tenant: Tenant, job_id: int) -> None:
    """Asks a worker to run a job, or runs it here if there is no broker."""
    enqueue_task("tenants.tasks.job", [tenant.slug, job_id], without_broker=lambda: run_job(tenant, job_id))


def run_job(tenant: Tenant, job_id: int) -> None:
    """Runs a job unless it is finished or one of its kind is running, and then dispatches the next of that kind.

    A tenant's jobs of one kind go one at a time, so that they leave workers for other tenants.
    """
    unfinished = Job.objects.filter(finished_at=None).select_related("account__group")
    kind = unfinished.filter(pk=job_id).values_list("kind", flat=True).first()
    if not kind:
        return
    # The lock also tells a job that is running from one whose process died.
    with try_advisory_lock(tenant, f"job {kind}") as is_acquired:
        if not is_acquired:
            return
        job = unfinished.filter(pk=job_id).first()
        if job:
            _attempt_job(tenant, job)
    next_job = unfinished.filter(kind=kind).exclude(pk=job_id).order_by("pk").first()
    if next_job:
        dispatch_job(tenant, next_job.pk)


def _attempt_job(tenant: Tenant, job: Job) -> None:
    """Runs the job in one transaction, and stores its result or the cause of its failure."""
    row = Job.objects.filter(pk=job.pk)

    def progress(text: str) -> None:
        # On a connection of its own, so that the page sees it before the job's transaction commits.
        row.using("progress").update(progress=text[:_MAX_PROGRESS_LENGTH])

    row.update(state=Job.State.RUNNING, attempts=job.attempts + 1)
    try:
        if job.attempts >= _MAX_ATTEMPTS:
            raise Refused("処理が繰り返し中断されました。何も変更されていません。")
        with transaction.atomic():
            actor = Actor.of_account(tenant, job.account).narrowed(job.started_by, job.permissions)
            result = JOB_KINDS[job.kind].run(actor, job.arguments, progress)
            row.update(state=Job.State.DONE, result=result, finished_at=timezone.now())
    except (Refused, PermissionDenied) as refusal:
        row.update(state=Job.State.FAILED, error=str(refusal), finished_at=timezone.now())
    except Exception:
        logger.exception("Job %s failed.", job.pk)
        error = "予期しないエラーで中止しました。何も変更されていません。原因はサーバーのログにあります。"
        row.filter(finished_at=None).update(state=Job.State.FAILED, error=error, finished_at=timezone.now())
