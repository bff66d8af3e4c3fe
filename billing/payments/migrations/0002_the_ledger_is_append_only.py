from django.db import migrations

TRIGGERS = [
    f"""CREATE TRIGGER append_only BEFORE UPDATE OR DELETE ON {table} FOR EACH ROW EXECUTE FUNCTION refuse_change('{why}');
        CREATE TRIGGER no_truncate BEFORE TRUNCATE ON {table} EXECUTE FUNCTION refuse_change('{why}')"""
    for table, why in (("payments_posting", "the ledger is append-only"), ("payments_creditnote", "it has been issued"))
]


class Migration(migrations.Migration):
    dependencies = [("payments", "0001_initial"), ("tenants", "0002_database_support")]
    operations = [migrations.RunSQL([*TRIGGERS])]
