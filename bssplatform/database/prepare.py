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
    """Applies pending migrations, adds any missing tenant isolation, and grants the app's role its rights.

    Processes that start together take turns, under a lock that lasts until the connection closes.
    """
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
                _grant_rights(cursor, _ensure_app_role(cursor))
    except DatabaseError as error:
        raise ImproperlyConfigured(f"The database could not be prepared: {str(error).strip()}") from error
    finally:
        admin.close()


def _ensure_app_role(cursor: CursorWrapper) -> str:
    """Returns the role that the app's queries run as.

    That is the role of DATABASE_URL or, if it bypasses row-level security, a plain role that is created for it to
    assume.
    """
    login = connections["default"].get_connection_params().get("user")
    cursor.execute(
        "SELECT rolname, rolsuper, rolbypassrls FROM pg_roles WHERE rolname = coalesce(%s, session_user)", [login]
    )
    role_row = cursor.fetchone()
    if role_row is None:
        raise ImproperlyConfigured(f"The role {login} of DATABASE_URL does not exist.")
    name, is_superuser, bypasses_row_security = role_row
    if not (is_superuser or bypasses_row_security):
        return str(name)
    cursor.execute("SELECT FROM pg_roles WHERE rolname = %s", [APP_ROLE])
    if not cursor.rowcount:
        cursor.execute(f"CREATE ROLE {APP_ROLE}")
    if not is_superuser:
        cursor.execute(f"GRANT {APP_ROLE} TO {cursor.db.ops.quote_name(name)}")
    return APP_ROLE


def _grant_rights(cursor: CursorWrapper, role: str) -> None:
    """Lets the role read and write every table. It gets no TRUNCATE, to which row-level security does not apply."""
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
