"""For migrations that move data."""

from tenants.isolation.context import DIRECTORY


def for_each_tenant(statement: str) -> str:
    """Row-level security binds the tables' owner too. The statement names its tenant as `tenant`."""
    return f"""
        DO $$ DECLARE tenant bigint; BEGIN
            PERFORM set_config('bss.tenant', '{DIRECTORY}', true);
            FOREACH tenant IN ARRAY ARRAY(SELECT id FROM tenants_tenant) LOOP
                PERFORM set_config('bss.tenant', tenant::text, true);
                {statement};
            END LOOP;
        END $$
    """
