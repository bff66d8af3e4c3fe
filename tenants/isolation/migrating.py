"""Helps migrations that change tenants' data."""

from tenants.isolation.context import DIRECTORY


def for_each_tenant(statement: str) -> str:
    """Returns SQL that runs a statement once in each tenant's scope, with the tenant's ID as `tenant`.

    A migration needs this because row-level security binds the tables' owner too.
    """
    return f"""
        DO $$ DECLARE tenant bigint; BEGIN
            PERFORM set_config('bss.tenant', '{DIRECTORY}', true);
            FOREACH tenant IN ARRAY ARRAY(SELECT id FROM tenants_tenant) LOOP
                PERFORM set_config('bss.tenant', tenant::text, true);
                {statement};
            END LOOP;
        END $$
    """
