from django.contrib.postgres.operations import BtreeGistExtension
from django.db import migrations

REFUSE_CHANGE = """
CREATE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE integrity_constraint_violation USING MESSAGE = format('%s on %s: %s', TG_OP, TG_TABLE_NAME, TG_ARGV[0]);
END $$;

CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON tenants_auditentry
    EXECUTE FUNCTION refuse_change('the audit log is append-only');
"""
# Only a table's owner may analyse it. Once in a transaction is enough, unless the table has since grown by half.
REFRESH_STATISTICS = """
CREATE FUNCTION refresh_statistics(target regclass) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    setting text := 'bss.analysed_' || target::oid;
BEGIN
    IF pg_relation_size(target) > 1.5 * coalesce(nullif(current_setting(setting, true), '')::bigint, 0)
       AND (SELECT pg_get_userbyid(relowner) = current_user FROM pg_class WHERE oid = target) THEN
        EXECUTE format('ANALYZE (SKIP_LOCKED) %s', target);
        PERFORM set_config(setting, pg_relation_size(target)::text, true);
    END IF;
END $$;
"""


class Migration(migrations.Migration):
    dependencies = [("tenants", "0001_initial")]
    run_before = [("contracts", "0001_initial")]
    operations = [BtreeGistExtension(), migrations.RunSQL([REFUSE_CHANGE, REFRESH_STATISTICS])]
