"""Tracks which tenant the running code works for. The database's own setting only ever follows this."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

DIRECTORY = "directory"
# Row-level security casts the setting to a number, so this text becomes the error of a query with no tenant.
_UNSET = "no tenant is set"
_scope: ContextVar[int | str] = ContextVar("tenant_scope", default=_UNSET)


class NoTenant(RuntimeError):
    """Raised when code uses tenant data outside any tenant's scope."""


@contextmanager
def _scoped(scope: int | str) -> Iterator[None]:
    token = _scope.set(scope)
    try:
        yield
    finally:
        _scope.reset(token)


def tenant_scope(tenant_id: int) -> AbstractContextManager[None]:
    """Makes the block's queries see and write only this tenant's rows."""
    return _scoped(tenant_id)


def directory_scope() -> AbstractContextManager[None]:
    """Makes the block's queries see the list of tenants and the platform's own tables, and no tenant's data."""
    return _scoped(DIRECTORY)


def current_tenant_id() -> int:
    """Returns the ID of the tenant in scope, or raises `NoTenant`."""
    scope = _scope.get()
    if not isinstance(scope, int):
        raise NoTenant("No tenant is set. Run this inside tenant_scope().")
    return scope


def scope_setting() -> str:
    """Returns the current scope as the value of PostgreSQL's setting `bss.tenant`."""
    return str(_scope.get())
