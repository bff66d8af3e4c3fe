"""Starts and runs background jobs.

A job is a database row. Celery only gets it started sooner, so a lost or repeated message does no harm.
"""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from typing import Any

from django.conf import settings
from django.core.exceptions import PermissionDenied
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from common.db.locks import wait_limit
from common.errors import Busy, Refused
from tenants.audit.log import record
from tenants.jobs.kinds import JOB_KINDS
from tenants.jobs.task_queue import after_commit, enqueue_task, send_task
from tenants.locking import try_advisory_lock, write_transaction
from tenants.models import Job, Tenant
from tenants.permissions import Actor, Permission

logger = logging.getLogger(__name__)
_MAX_ATTEMPTS = 3
_SECONDS_TO_START = 0.5
_SECONDS_TO_NEXT_TRY = 2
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
    with write_transaction(actor, Permission.TENANT_SETTINGS, locks=[]) as tenant:
        failed = Job.objects.filter(pk=job.pk, state=Job.State.FAILED)
        requeued = failed.update(state=Job.State.WAITING, attempts=0, error="", finished_at=None)
        if not requeued:
            raise Refused("再実行できるのは、失敗した処理だけです。")
        record(actor, "処理の再実行", f"処理 {job.pk}")
        after_commit(lambda: dispatch_job(tenant, job.pk))


def dispatch_job(tenant: Tenant, job_id: int) -> None:
    """Asks a worker to run a job, or runs it here if there is no broker."""
    enqueue_task("tenants.tasks.job", [tenant.slug, job_id], without_broker=lambda: run_job(tenant, job_id))


def dispatch_next_job(tenant: Tenant) -> None:
    """Dispatches the tenant's oldest unfinished job, if it has any."""
    job_id = _unfinished_jobs().values_list("pk", flat=True).first()
    if job_id:
        dispatch_job(tenant, job_id)


def _unfinished_jobs() -> QuerySet[Job]:
    return Job.objects.filter(finished_at=None).order_by("pk")


@contextmanager
def long_work_turn(tenant: Tenant) -> Iterator[bool]:
    """Yields whether this worker may do the tenant's long work: a job, or its scheduled work.

    A tenant has one such turn, so that it leaves workers for the others. Work that finds its locks taken, as by a
    command, raises `Busy` in a moment, and does not wait for them.
    """
    with ExitStack() as stack:
        # The lock also tells a job that is running from one whose process died.
        has_turn = stack.enter_context(try_advisory_lock(tenant, "long work"))
        if settings.REDIS_URL:
            stack.enter_context(wait_limit(_SECONDS_TO_START, tenant=tenant.slug, is_worker=True))
        yield has_turn


def run_job(tenant: Tenant, job_id: int) -> None:
    """Runs the tenant's oldest job, unless this one is finished or the turn is taken. Then dispatches the next."""
    if not _unfinished_jobs().filter(pk=job_id).exists():
        return
    try:
        with long_work_turn(tenant) as has_turn:
            if not has_turn:
                return  # Whoever has it dispatches the next job afterwards.
            job = _unfinished_jobs().select_related("account__group").first()
            if job:
                _attempt_job(tenant, job)
    except Busy:
        send_task("tenants.tasks.job", [tenant.slug, job_id], countdown=_SECONDS_TO_NEXT_TRY)
    else:
        dispatch_next_job(tenant)


def _attempt_job(tenant: Tenant, job: Job) -> None:
    """Runs the job, and stores its result or the cause of its failure. It raises `Busy` if the job must wait."""
    row = Job.objects.filter(pk=job.pk)

    def progress(text: str) -> None:
        # On a connection of its own, so that the page sees it before the job's transaction commits.
        row.using("progress").update(progress=text[:_MAX_PROGRESS_LENGTH])

    row.update(state=Job.State.RUNNING, attempts=job.attempts + 1)
    try:
        if job.attempts >= _MAX_ATTEMPTS:
            raise Refused("処理が繰り返し中断されました。何も変更されていません。")
        kind = JOB_KINDS[job.kind]
        with transaction.atomic() if kind.is_atomic else nullcontext():
            actor = Actor.of_account(tenant, job.account).narrowed(job.started_by, job.permissions)
            result = kind.run(actor, job.arguments, progress)
            row.update(state=Job.State.DONE, result=result, finished_at=timezone.now())
    except (Refused, PermissionDenied) as refusal:
        if isinstance(refusal, Busy) and settings.REDIS_URL:
            row.update(state=Job.State.WAITING, attempts=job.attempts, progress="ほかの処理が終わるのを待っています")
            raise
        row.update(state=Job.State.FAILED, error=str(refusal), finished_at=timezone.now())
    except Exception:
        logger.exception("Job %s failed.", job.pk)
        error = "予期しないエラーで中止しました。何も変更されていません。原因はサーバーのログにあります。"
        row.filter(finished_at=None).update(state=Job.State.FAILED, error=error, finished_at=timezone.now())
