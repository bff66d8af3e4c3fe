import django.db.models.deletion
from django.db import migrations, models

import tenants.isolation.context


class Migration(migrations.Migration):
    dependencies = [
        ("payments", "0013_earlier_terms"),
        ("tenants", "0005_lighter_statistics"),
    ]

    operations = [
        migrations.CreateModel(
            name="ProviderEvent",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("provider", models.CharField(max_length=20)),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("registration", "カードの登録"),
                            ("charge", "決済"),
                            ("refund", "返金"),
                            ("dispute", "チャージバック"),
                        ],
                        max_length=20,
                    ),
                ),
                ("reference", models.TextField()),
                ("content", models.TextField()),
                ("digest", models.CharField(max_length=64)),
                ("received_at", models.DateTimeField()),
                ("next_attempt_at", models.DateTimeField()),
                ("failures", models.PositiveIntegerField(default=0)),
                ("error", models.CharField(default="", max_length=300)),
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
                "indexes": [models.Index(fields=["tenant", "id"], name="provider_event_in_order")],
                "constraints": [
                    models.UniqueConstraint(fields=("tenant", "provider", "digest"), name="event_waits_once")
                ],
            },
        ),
    ]
