from django.db import migrations

# These do a foreign key's checks once a statement. `tenants.isolation.guards` attaches them to tables.
# With sorting off, ORDER BY leaves the planner only the key's own index, whatever its statistics say of the tenant.
REQUIRE_PARENTS = """
CREATE FUNCTION require_parents() RETURNS trigger LANGUAGE plpgsql SET enable_sort = off SET jit = off AS $$
DECLARE
    key_column text := TG_ARGV[0];
    parent_table text := TG_ARGV[1];
    tenant bigint;
    ids bigint[];
    found_count bigint;
BEGIN
    FOR tenant, ids IN EXECUTE format(
        'SELECT tenant_id, array_agg(key) FROM (SELECT tenant_id, %I AS key FROM %s GROUP BY 1, 2) keys
         WHERE key IS NOT NULL GROUP BY 1',
        key_column, CASE TG_LEVEL WHEN 'ROW' THEN '(SELECT ($1).*) changed' ELSE 'added' END
    ) USING NEW LOOP
        EXECUTE format(
            'SELECT count(*) FROM (SELECT FROM %I.%I WHERE id = ANY($1) AND tenant_id = $2 ORDER BY id) parents',
            TG_TABLE_SCHEMA, parent_table
        ) INTO found_count USING ids, tenant;
        IF found_count < cardinality(ids) THEN
            RAISE foreign_key_violation USING MESSAGE = format(
                '%s on %s violates the foreign key from %s to %s', TG_OP, TG_TABLE_NAME, key_column, parent_table
            );
        END IF;
    END LOOP;
    RETURN NULL;
END $$;
"""
REQUIRE_NO_CHILDREN = """
CREATE FUNCTION require_no_children() RETURNS trigger LANGUAGE plpgsql SET enable_sort = off SET jit = off AS $$
DECLARE
    key_column text := TG_ARGV[0];
    child_table text := TG_ARGV[1];
    ids bigint[] := ARRAY(SELECT id FROM removed);
    found_id bigint;
BEGIN
    IF cardinality(ids) > 0 THEN
        EXECUTE format(
            'SELECT %1$I FROM %2$I.%3$I WHERE %1$I = ANY($1) ORDER BY 1 LIMIT 1',
            key_column, TG_TABLE_SCHEMA, child_table
        ) INTO found_id USING ids;
    END IF;
    IF found_id IS NOT NULL THEN
        RAISE foreign_key_violation USING MESSAGE = format(
            'DELETE on %s violates the foreign key from %s of %s', TG_TABLE_NAME, key_column, child_table
        );
    END IF;
    RETURN NULL;
END $$;
"""
DROP_CUSTOMER_TENANT_KEY = (
    "ALTER TABLE IF EXISTS customers_customer DROP CONSTRAINT IF EXISTS customers_customer_of_tenant"
)


class Migration(migrations.Migration):
    dependencies = [("tenants", "0007_locks_and_chunks")]
    operations = [migrations.RunSQL([REQUIRE_PARENTS, REQUIRE_NO_CHILDREN, DROP_CUSTOMER_TENANT_KEY])]
