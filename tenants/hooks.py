"""The hooks by which this app calls the apps above it."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import NamedTuple

from common.hooks import Hook
from tenants.locking import EVERY_AREA, Lock
from tenants.models import Account, Tenant
from tenants.permissions import Actor


@dataclass(frozen=True)
class DueWork:
    """A piece of scheduled work, such as a closing, and the moment on the tenant's clock at which it falls due."""

    due_at: datetime
    title: str
    run: Callable[[Actor], object]
    locks: Sequence[Lock] | None = EVERY_AREA
    """What its transaction locks. With None it gets no transaction, as it opens its own."""


@Hook
def next_work(tenant: Tenant, until: datetime) -> DueWork | None:
    """Asks for the receiver's earliest scheduled work that is due by `until`.

    The receiver finds it in the database, so none is ever missed.
    """


@Hook
def each_minute(tenant: Tenant) -> None:
    """Called each minute for each active tenant, outside any transaction.

    It is for work that goes by real time even in a sandbox, such as retries.
    """


@Hook
def settings_changed(tenant: Tenant, changed: frozenset[str]) -> None:
    """Called when a tenant's settings change, with the names of the changed fields.

    It runs inside the transaction, so a receiver may refuse the change.
    """


class CorrectionKey(NamedTuple):
    """A contract's correction of one closed billing month."""

    month: date
    customer_id: int
    contract_id: int
    set_off_against: str = ""
    """Empty for the correction itself. Otherwise the amount is the part that is set off against this."""


Corrections = dict[CorrectionKey, int]
"""Yen before tax."""


@Hook
def pending_corrections(tenant: Tenant, contract_id: int | None) -> Corrections:
    """Asks what the next invoices would correct in closed months, for one contract or for all."""
    return {}


@Hook
def contracts_priced_with(contract_ids: Collection[int]) -> set[int]:
    """Asks which other contracts a change to these can reprice, as through a set discount."""
    return set()


@Hook
def mail_password_link(tenant: Tenant, account: Account, link: str) -> bool:
    """Asks the receiver to mail an account its link for choosing a password, and to return whether it will."""
    return False
