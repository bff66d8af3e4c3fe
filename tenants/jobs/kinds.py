"""The registry of the kinds of background job."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from tenants.permissions import Actor, Permission

Progress = Callable[[str], None]


@dataclass(frozen=True)
class JobKind:
    """A kind of background job: the function that runs it, who may see it, and the template of its result."""

    name: str
    result_permission: Permission
    """Needed to see a job that someone else started."""
    run: Callable[[Actor, dict[str, Any], Progress], dict[str, Any]]
    """Takes the job's arguments and returns its result. It runs again if its process dies."""
    template: str = "jobs/plain_result.html"
    is_atomic: bool = True
    """False if it commits transactions of its own. It must then be safe to run twice."""


JOB_KINDS: dict[str, JobKind] = {}


def register_job(kind: JobKind) -> None:
    """Adds a job kind to the registry, so that `start_job` can name it."""
    JOB_KINDS[kind.name] = kind
