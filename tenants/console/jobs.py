"""The background job that advances a sandbox's clock."""

from datetime import datetime
from typing import Any

from common.dates import moment_text
from tenants.clock import advance_clock
from tenants.jobs.kinds import JobKind, Progress
from tenants.permissions import Actor, Permission


def _run_clock_job(actor: Actor, arguments: dict[str, Any], progress: Progress) -> dict[str, Any]:
    advance_clock(actor=actor, to=datetime.fromisoformat(arguments["to"]), progress=progress)
    return {"message": f"時計を {moment_text(actor.tenant.now())} まで進めました。", "next": arguments["next"]}


CLOCK_JOB = JobKind("clock", Permission.TENANT_SETTINGS, _run_clock_job)
