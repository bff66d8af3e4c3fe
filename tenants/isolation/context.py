"""Which tenant the running code works for. The database's setting only ever follows this."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

DIRECTORY = "directory"
# Row-level security casts the setting to a number, so this text becomes the error of a query with no tenant.
_UNSET = "no tenant is set"
_scope: ContextVar[int | str] = ContextVar("tenant_scope", default=_UNSET)


class NoTenant(RuntimeError):
    """Tenant data was reached for outside any tenant's scope."""


@contextmanager
def _scoped(scope: int | str) -> Iterator[None]:
    token = _scope.set(scope)
    try:
        yield
    finally:
        _scope.reset(token)


def tenant_scope(tenant_id: int) -> AbstractContextManager[None]:
    return _scoped(tenant_id)


def directory_scope() -> AbstractContextManager[None]:
    """Opens the list of tenants and the platform's own tables, and none of their data."""
    return _scoped(DIRECTORY)


def current_tenant_id() -> int:
    scope = _scope.get()
    if not isinstance(scope, int):
        raise NoTenant("No tenant is set. Run this inside tenant_scope().")
    return scope


def scope_setting() -> str:
    return str(_scope.get())
