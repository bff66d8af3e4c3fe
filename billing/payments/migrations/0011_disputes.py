import django.db.models.deletion
from django.db import migrations, models

import tenants.isolation.context


class Migration(migrations.Migration):
    dependencies = [
        ("payments", "0010_facts_of_earlier_rows"),
        ("tenants", "0005_lighter_statistics"),
    ]

    operations = [
        migrations.CreateModel(
            name="Dispute",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("reference", models.CharField(max_length=200)),
                ("amount", models.BigIntegerField()),
                ("day", models.DateField()),
                ("won_date", models.DateField(null=True)),
                ("is_reversal", models.BooleanField(default=False)),
                (
                    "payment",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="disputes",
                        to="payments.payment",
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
                "constraints": [models.UniqueConstraint(fields=("payment", "reference"), name="dispute_once")],
            },
        ),
    ]
