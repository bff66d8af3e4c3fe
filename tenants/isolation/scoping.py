"""The base classes of models: those that hold a tenant's data, and those of the platform itself."""

from collections.abc import Callable
from typing import ClassVar, Self, TypedDict, TypeVar

from django.db import models

from tenants.isolation.context import current_tenant_id

M = TypeVar("M", bound=models.Model)


class _KeyOptions(TypedDict):
    on_delete: Callable[..., None]
    db_constraint: bool
    db_index: bool


# `guards` adds each foreign key together with the tenant, which Django cannot. Models declare their own indexes.
WITHIN_TENANT: _KeyOptions = {"on_delete": models.DO_NOTHING, "db_constraint": False, "db_index": False}


class TenantManager(models.Manager[M]):
    """A manager whose queries are limited to the tenant in scope, and fail if there is none."""

    def get_queryset(self) -> models.QuerySet[M]:
        return super().get_queryset().filter(tenant_id=current_tenant_id())


class TenantModel(models.Model):
    """The base of every model that holds a tenant's data. A new row belongs to the tenant in scope."""

    tenant = models.ForeignKey("tenants.Tenant", default=current_tenant_id, related_name="+", **WITHIN_TENANT)

    objects: ClassVar[TenantManager[Self]] = TenantManager()
    has_tenant_key: ClassVar[bool] = True
    """Whether `tenant` gets a foreign key constraint.

    Turn it off for a table of millions: the check costs a query a row, and row-level security fixes the value anyway.
    """
    keys_checked_in_bulk: ClassVar[tuple[str, ...]] = ()
    """The foreign keys that triggers check once a statement, which for many rows is several times faster.

    Unlike a constraint, they do not lock the rows that are referred to. So name a key only if those rows are never
    deleted, or only under a lock that keeps this table's writers out.
    """

    class Meta:
        abstract = True


class PlatformModel(models.Model):
    """The base of a model that belongs to no tenant. Row-level security shows it only in `directory_scope`."""

    class Meta:
        abstract = True
