"""The background job that reconciles usage months."""

from datetime import date
from typing import Any

from billing.wholesale.services.reconciliation import reconcile
from common.dates import month_text
from tenants.console.routing import console_url
from tenants.jobs.kinds import JobKind, Progress
from tenants.jobs.runner import start_job
from tenants.permissions import Actor, Permission


def _reconcile_months(actor: Actor, arguments: dict[str, Any], progress: Progress) -> dict[str, Any]:
    unsettled_count = 0
    for month in map(date.fromisoformat, arguments["months"]):
        progress(f"{month_text(month)}利用分を照合しています")
        unsettled_count += reconcile(actor=actor, month=month)
    return {"message": f"照合しました。未解決の差異は {unsettled_count:,} 件です。", "go_to": arguments["next"]}


RECONCILE_JOB = JobKind("reconcile", Permission.WHOLESALE_VIEW, _reconcile_months)


def start_reconciling(actor: Actor, months: list[date], next_url: str) -> str:
    """Starts the job, and returns the URL of its page, which leads on to `next_url`."""
    actor.require(Permission.WHOLESALE_CHANGE)
    arguments = {"months": [month.isoformat() for month in months], "next": next_url}
    job = start_job(actor=actor, kind=RECONCILE_JOB.name, title="卸請求の照合", arguments=arguments)
    return console_url("job", job.pk)
