from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from tenants.permissions import Actor, Permission

Progress = Callable[[str], None]


@dataclass(frozen=True)
class JobKind:
    name: str
    result_permission: Permission
    """Needed to see a job that someone else started."""
    run: Callable[[Actor, dict[str, Any], Progress], dict[str, Any]]
    """Takes the job's arguments and returns its result. It runs again if its process dies."""
    template: str = "jobs/plain_result.html"


JOB_KINDS: dict[str, JobKind] = {}


def register_job(kind: JobKind) -> None:
    JOB_KINDS[kind.name] = kind
