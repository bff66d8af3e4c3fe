"""Brings the database up to date: migrations, isolation of every tenant table, and the app role's rights."""

from django.core.exceptions import ImproperlyConfigured
from django.core.management import call_command
from django.core.management.commands import migrate
from django.db import DatabaseError, connections, transaction
from django.db.backends.utils import CursorWrapper
from django.db.migrations.executor import MigrationExecutor

from bssplatform.embedded.postgres import APP_ROLE
from tenants.isolation.context import tenant_scope
from tenants.isolation.guards import missing_guards

_NO_SUCH_TENANT = 0


def prepare_database() -> None:
    admin = connections["admin"]
    try:
        with tenant_scope(_NO_SUCH_TENANT), admin.cursor() as cursor:
            cursor.execute("SELECT pg_advisory_lock(hashtext('bssplatform.prepare'))")
            executor = MigrationExecutor(admin)
            if executor.migration_plan(executor.loader.graph.leaf_nodes()):
                call_command(migrate.Command(), database="admin", verbosity=0, skip_checks=True)
            with transaction.atomic(using="admin"):
                for statement in missing_guards(cursor):
                    cursor.execute(statement)
                _grant_rights(cursor, _app_role(cursor))
    except DatabaseError as error:
        raise ImproperlyConfigured(f"The database could not be prepared: {str(error).strip()}") from error
    finally:
        admin.close()


def _app_role(cursor: CursorWrapper) -> str:
    """The role of DATABASE_URL or, where that one bypasses row-level security, a plain role for it to assume."""
    login = connections["default"].get_connection_params().get("user")
    cursor.execute(
        "SELECT rolname, rolsuper, rolbypassrls FROM pg_roles WHERE rolname = coalesce(%s, session_user)", [login]
    )
    found = cursor.fetchone()
    if found is None:
        raise ImproperlyConfigured(f"The role {login} of DATABASE_URL does not exist.")
    name, is_superuser, bypasses = found
    if not (is_superuser or bypasses):
        return str(name)
    cursor.execute("SELECT FROM pg_roles WHERE rolname = %s", [APP_ROLE])
    if not cursor.rowcount:
        cursor.execute(f"CREATE ROLE {APP_ROLE}")
    if not is_superuser:
        cursor.execute(f"GRANT {APP_ROLE} TO {cursor.db.ops.quote_name(name)}")
    return APP_ROLE


def _grant_rights(cursor: CursorWrapper, role: str) -> None:
    """No TRUNCATE, which row-level security does not restrain."""
    cursor.execute(
        """SELECT format('GRANT SELECT, INSERT, UPDATE, DELETE ON %%s TO %%I', oid::regclass, %(role)s)
           FROM pg_class WHERE relnamespace = current_schema()::regnamespace AND relkind = 'r'
             AND pg_has_role(relowner, 'USAGE') AND NOT has_table_privilege(%(role)s, oid, 'INSERT')
           UNION ALL
           SELECT format('GRANT USAGE ON %%s TO %%I', seqrelid::regclass, %(role)s)
           FROM pg_sequence JOIN pg_class ON oid = seqrelid WHERE relnamespace = current_schema()::regnamespace
             AND pg_has_role(relowner, 'USAGE') AND NOT has_sequence_privilege(%(role)s, seqrelid, 'USAGE')""",
        {"role": role},
    )
    for (statement,) in cursor.fetchall():
        cursor.execute(statement)
