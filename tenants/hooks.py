from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime

from common.hooks import Hook
from tenants.models import Account, Tenant
from tenants.permissions import Actor


@dataclass(frozen=True)
class DueWork:
    due_at: datetime
    title: str
    run: Callable[[Actor], object]


@Hook
def next_work(tenant: Tenant, until: datetime) -> DueWork | None:
    """The receiver's earliest work that is due by `until`. It is found in the database, so none is ever missed."""


@Hook
def each_minute(tenant: Tenant) -> None:
    """For what goes by real time in a sandbox too, such as retries. It is called outside any transaction."""


@Hook
def settings_changed(tenant: Tenant, changed: frozenset[str]) -> None:
    """Called inside the change with the names of the fields, so a receiver may refuse it."""


Corrections = dict[tuple[date, int, int], int]
"""Yen before tax, by closed billing month, customer and contract."""


@Hook
def pending_corrections(tenant: Tenant, contract_id: int | None) -> Corrections:
    """What the next invoices would correct, for one contract or for all."""
    return {}


@Hook
def mail_password_link(tenant: Tenant, account: Account, link: str) -> bool:
    """Whether a mail is on its way."""
    return False
