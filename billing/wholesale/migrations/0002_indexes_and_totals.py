import django.db.models.deletion
from django.db import migrations, models

import tenants.isolation.context
from tenants.isolation.migrating import for_each_tenant

FILL = """
    INSERT INTO wholesale_margintotal (tenant_id, month, plan_id, channel_id, revenue, cost)
    SELECT tenant, month, plan_id, channel_id, sum(revenue), sum(cost)
    FROM wholesale_linemargin WHERE tenant_id = tenant GROUP BY month, plan_id, channel_id
"""


class Migration(migrations.Migration):
    dependencies = [
        ("tenants", "0005_lighter_statistics"),
        ("wholesale", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="MarginTotal",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("month", models.DateField()),
                ("plan_id", models.BigIntegerField(null=True)),
                ("channel_id", models.BigIntegerField(null=True)),
                ("revenue", models.BigIntegerField()),
                ("cost", models.BigIntegerField()),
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
                "indexes": [models.Index(fields=["tenant", "month"], name="margin_total_of_month")],
            },
        ),
        migrations.RunSQL([for_each_tenant(FILL)]),
    ]
