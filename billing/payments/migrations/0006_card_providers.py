import django.db.models.deletion
from django.db import migrations, models

import billing.payments.models.collection
import tenants.isolation.context
from tenants.isolation.migrating import for_each_tenant

# Until now every card and card refund was Stripe's, except for the simulator's cards, which all shared one ID.
FILL = """
    UPDATE payments_card SET provider = 'stripe' WHERE tenant_id = tenant;
    UPDATE payments_card SET provider = 'payments', holder_id = 'simulated.' || md5(random()::text)
    WHERE tenant_id = tenant AND holder_id = 'simulated';
    UPDATE payments_refund SET provider = 'stripe' WHERE tenant_id = tenant AND payment_id IS NOT NULL
"""


class Migration(migrations.Migration):
    dependencies = [
        ("payments", "0005_page_indexes"),
        ("tenants", "0005_lighter_statistics"),
    ]

    operations = [
        migrations.AddField(
            model_name="card",
            name="failures",
            field=models.PositiveIntegerField(default=0),
        ),
        migrations.AddField(
            model_name="card",
            name="is_missing",
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name="card",
            name="provider",
            field=models.CharField(default=billing.payments.models.collection.default_card_provider, max_length=20),
        ),
        migrations.AddField(
            model_name="card",
            name="retry_at",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name="collection",
            name="failures",
            field=models.PositiveIntegerField(default=0),
        ),
        migrations.AddField(
            model_name="collection",
            name="retry_at",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name="refund",
            name="failures",
            field=models.PositiveIntegerField(default=0),
        ),
        migrations.AddField(
            model_name="refund",
            name="provider",
            field=models.CharField(default="", max_length=20),
        ),
        migrations.AddField(
            model_name="refund",
            name="retry_at",
            field=models.DateTimeField(null=True),
        ),
        migrations.CreateModel(
            name="SimulatedCardCall",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("key", models.CharField(max_length=200)),
                ("refunded_charge", models.CharField(default="", max_length=200)),
                ("amount", models.BigIntegerField()),
                ("cause", models.CharField(default="", max_length=100)),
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
                    models.UniqueConstraint(fields=("tenant", "key", "refunded_charge"), name="simulated_call_once")
                ],
            },
        ),
        migrations.RunSQL([for_each_tenant(FILL)]),
    ]
