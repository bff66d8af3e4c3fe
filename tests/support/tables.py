"""The database, read with no model in between."""

from django.db import connection, transaction

from tenants.isolation.guards import tenant_models

TABLES = sorted(model._meta.db_table for model in tenant_models())


def sql(statement, *params):
    with transaction.atomic(), connection.cursor() as cursor:
        cursor.execute(statement, params)
        return cursor.fetchall() if cursor.description else cursor.rowcount


def contents(reseller):
    with reseller.scope():
        return {table: sql(f"SELECT md5(string_agg(t::text, '' ORDER BY id)) FROM {table} t") for table in TABLES}


def tables_holding(text):
    return {table for table in TABLES if sql(f"SELECT 1 FROM {table} t WHERE strpos(t::text, %s) > 0 LIMIT 1", text)}
