"""Row-level security and same-tenant foreign keys, derived from the models so that no table can be forgotten."""

from collections.abc import Iterator

from django.apps import apps
from django.db import models
from django.db.backends.utils import CursorWrapper, truncate_name

from tenants.isolation.context import DIRECTORY
from tenants.isolation.scoping import PlatformModel, TenantModel
from tenants.models import Tenant

_SETTING = "current_setting('bss.tenant')"
_OWN_ROWS = f"tenant_id = {_SETTING}::bigint"
_OWN_TENANT_OR_DIRECTORY = f"CASE {_SETTING} WHEN '{DIRECTORY}' THEN true ELSE id = {_SETTING}::bigint END"
_MAX_IDENTIFIER_LENGTH = 63


def tenant_models() -> list[type[TenantModel]]:
    """Returns every installed model that holds a tenant's data."""
    return [model for model in apps.get_models() if issubclass(model, TenantModel)]


def platform_models() -> list[type[PlatformModel]]:
    """Returns every installed model that belongs to no tenant."""
    return [model for model in apps.get_models() if issubclass(model, PlatformModel)]


def missing_guards(cursor: CursorWrapper) -> list[str]:
    """Returns the SQL statements that add the policies, constraints and triggers which the database still lacks."""
    cursor.execute(
        """SELECT relname FROM pg_class WHERE relnamespace = current_schema()::regnamespace
           AND relrowsecurity AND relforcerowsecurity AND oid IN (SELECT polrelid FROM pg_policy)
           UNION ALL SELECT conname FROM pg_constraint WHERE connamespace = current_schema()::regnamespace
           UNION ALL SELECT tgname FROM pg_trigger JOIN pg_class ON pg_class.oid = tgrelid
           WHERE relnamespace = current_schema()::regnamespace"""
    )
    existing = {name for (name,) in cursor.fetchall()}
    required = dict([*_constraints(), *_policies()])
    return [statement for name, statement in required.items() if name not in existing]


def _policies() -> Iterator[tuple[str, str]]:
    """Yields each table's name, with the SQL that turns on its row-level security."""
    rules = {Tenant._meta.db_table: _OWN_TENANT_OR_DIRECTORY} | {
        model._meta.db_table: _OWN_ROWS for model in tenant_models()
    }
    rules |= {model._meta.db_table: f"{_SETTING} = '{DIRECTORY}'" for model in platform_models()}
    for table, rule in rules.items():
        yield (
            table,
            f"""ALTER TABLE {table} ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;
                DROP POLICY IF EXISTS own_tenant ON {table}; CREATE POLICY own_tenant ON {table} USING ({rule})""",
        )


def _constraints() -> Iterator[tuple[str, str]]:
    """Yields each constraint's name and SQL. Foreign keys ignore row-level security, so each includes the tenant."""
    for model in tenant_models():
        table = model._meta.db_table
        references = [
            field for field in model._meta.fields if isinstance(field, models.ForeignKey) and field.name != "tenant"
        ]
        for field in references:
            target = field.related_model._meta.db_table  # type: ignore[union-attr]
            foreign_key = f"FOREIGN KEY ({field.column}, tenant_id) REFERENCES {target} (id, tenant_id)"
            name, statement = _constraint(table, f"{field.name}_in_tenant", foreign_key)
            if field.name in model.keys_checked_in_bulk:
                yield from _key_triggers(table, field.column, target, replaced=name)
            else:
                yield _constraint(target, "in_tenant", "UNIQUE (id, tenant_id)")
                yield name, statement
        # A key that is never null already vouches for the tenant.
        if model.has_tenant_key and all(field.null for field in references):
            yield _constraint(table, "of_tenant", f"FOREIGN KEY (tenant_id) REFERENCES {Tenant._meta.db_table}")


def _constraint(table: str, suffix: str, definition: str) -> tuple[str, str]:
    name = truncate_name(f"{table}_{suffix}", _MAX_IDENTIFIER_LENGTH)
    return name, f"ALTER TABLE {table} ADD CONSTRAINT {name} {definition}"


def _key_triggers(table: str, column: str, target: str, *, replaced: str) -> Iterator[tuple[str, str]]:
    """Yields the name and SQL of each trigger that stands in for a foreign key constraint, which is dropped."""
    require_parents = f"EXECUTE FUNCTION require_parents('{column}', '{target}')"
    is_changed = f"(NEW.{column}, NEW.tenant_id) IS DISTINCT FROM (OLD.{column}, OLD.tenant_id)"
    definitions = {
        "added": f"""AFTER INSERT ON {table} REFERENCING NEW TABLE AS added {require_parents};
            ALTER TABLE {table} DROP CONSTRAINT IF EXISTS {replaced}""",
        "changed": f"AFTER UPDATE ON {table} FOR EACH ROW WHEN ({is_changed}) {require_parents}",
        "removed": f"""AFTER DELETE ON {target} REFERENCING OLD TABLE AS removed
            EXECUTE FUNCTION require_no_children('{column}', '{table}')""",
    }
    for suffix, definition in definitions.items():
        name = truncate_name(f"{table}_{column}_{suffix}", _MAX_IDENTIFIER_LENGTH)
        yield name, f"CREATE TRIGGER {name} {definition}"
