import django.db.models.deletion
from django.db import migrations, models

import tenants.isolation.context

TRIGGERS = """
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE ON payments_creditnotecancellation
    FOR EACH ROW EXECUTE FUNCTION refuse_change('it has been issued');
CREATE TRIGGER no_truncate BEFORE TRUNCATE ON payments_creditnotecancellation
    EXECUTE FUNCTION refuse_change('it has been issued');
"""


class Migration(migrations.Migration):
    dependencies = [
        ("payments", "0011_disputes"),
        ("tenants", "0005_lighter_statistics"),
    ]

    operations = [
        migrations.CreateModel(
            name="CreditNoteCancellation",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("number", models.CharField(max_length=17)),
                ("day", models.DateField()),
                ("reason", models.CharField(max_length=200)),
                ("issuer", models.JSONField()),
                (
                    "note",
                    models.OneToOneField(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="cancellation",
                        to="payments.creditnote",
                    ),
                ),
                (
                    "tenant",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        default=tenants.isolation.context.current_tenant_id,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="tenants.tenant",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("tenant", "number"), name="credit_note_cancellation_number")
                ],
            },
        ),
        migrations.RunSQL([TRIGGERS]),
    ]
