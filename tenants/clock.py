"""Runs the work that falls due by a tenant's clock, and advances a sandbox's clock."""

from collections.abc import Callable
from datetime import datetime, timedelta

from common.dates import moment_text
from common.errors import Refused
from tenants.audit.log import record
from tenants.hooks import DueWork, next_work
from tenants.locking import bulk_lock, bulk_transaction, tenant_transaction
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

_LONGEST_STEP = timedelta(days=3660)


def earliest_work(tenant: Tenant, until: datetime) -> DueWork | None:
    """Returns the earliest work of any app that is due by `until`, if there is any."""
    return min(filter(None, next_work(tenant, until)), key=lambda work: work.due_at, default=None)


def run_due_work(tenant: Tenant) -> None:
    """Runs all the work that is due by now, earliest first, each in a transaction of its own."""
    actor = Actor.scheduler(tenant)
    until = tenant.now()
    while found := earliest_work(tenant, until):
        if found.locks is None:
            own_turn = bulk_lock(actor, *Permission)
        else:
            own_turn = bulk_transaction(actor, *Permission, locks=found.locks)
        with own_turn:
            work = earliest_work(tenant, until)
            if work and work.locks == found.locks:  # Unless another worker got there first.
                work.run(actor)


def advance_clock(*, actor: Actor, to: datetime, progress: Callable[[str], None] = lambda _: None) -> None:
    """Moves a sandbox's clock forward, stopping to run each piece of work at the time that it falls due."""
    with tenant_transaction(actor, Permission.TENANT_SETTINGS) as tenant:
        start = tenant.now()
        require_advanceable(tenant, to)
        while work := earliest_work(tenant, to):
            _set_clock(tenant, max(work.due_at, tenant.now()))
            progress(f"{moment_text(tenant.now())} {work.title}")
            work.run(Actor.scheduler(tenant))
        _set_clock(tenant, to)
        record(actor, "時計を進める", "サンドボックスの時計", before={"日時": start}, after={"日時": to})


def require_advanceable(tenant: Tenant, to: datetime) -> None:
    """Refuses unless the tenant is a sandbox, and `to` is between its present time and ten years later."""
    if not tenant.is_sandbox:
        raise Refused("時計を進められるのはサンドボックスのテナントだけです。")
    if to < tenant.now():
        raise Refused(f"時計は戻せません。現在は {moment_text(tenant.now())} です。", field="to")
    if to - tenant.now() > _LONGEST_STEP:
        raise Refused("一度に進められるのは10年までです。", field="to")


def _set_clock(tenant: Tenant, moment: datetime) -> None:
    tenant.sandbox_time = moment
    tenant.save(update_fields=["sandbox_time"])
