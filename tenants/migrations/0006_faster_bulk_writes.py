from django.db import migrations

# A table that holds other tenants hardly grows in proportion, so what counts is how many rows this transaction adds.
REFRESH_STATISTICS = """
CREATE OR REPLACE FUNCTION refresh_statistics(target regclass) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET default_statistics_target = 30 AS $$
DECLARE
    setting text := 'bss.analysed_' || target::oid;
    inserted bigint := pg_stat_get_xact_tuples_inserted(target);
BEGIN
    IF inserted > 4 * coalesce(nullif(current_setting(setting, true), '')::bigint, -1)
       AND (SELECT pg_get_userbyid(relowner) = current_user FROM pg_class WHERE oid = target) THEN
        EXECUTE format('ANALYZE (SKIP_LOCKED) %s', target);
        PERFORM set_config(setting, inserted::text, true);
    END IF;
END $$;
"""
DROP_AUDIT_TENANT_KEY = "ALTER TABLE tenants_auditentry DROP CONSTRAINT IF EXISTS tenants_auditentry_of_tenant"


class Migration(migrations.Migration):
    dependencies = [("tenants", "0005_lighter_statistics")]
    operations = [migrations.RunSQL([REFRESH_STATISTICS, DROP_AUDIT_TENANT_KEY])]
