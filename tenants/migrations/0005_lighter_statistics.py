from django.db import migrations

# The planner scales its figures by a table's size, so a small sample at each fourfold growth is enough.
REFRESH_STATISTICS = """
CREATE OR REPLACE FUNCTION refresh_statistics(target regclass) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET default_statistics_target = 30 AS $$
DECLARE
    setting text := 'bss.analysed_' || target::oid;
BEGIN
    IF pg_relation_size(target) > 4 * coalesce(nullif(current_setting(setting, true), '')::bigint, 0)
       AND (SELECT pg_get_userbyid(relowner) = current_user FROM pg_class WHERE oid = target) THEN
        EXECUTE format('ANALYZE (SKIP_LOCKED) %s', target);
        PERFORM set_config(setting, pg_relation_size(target)::text, true);
    END IF;
END $$;
"""


class Migration(migrations.Migration):
    dependencies = [("tenants", "0004_staff_console")]
    operations = [migrations.RunSQL([REFRESH_STATISTICS])]
