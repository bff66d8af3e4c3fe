import django.db.models.deletion
from django.db import migrations, models

import tenants.isolation.context


class Migration(migrations.Migration):
    dependencies = [
        ("catalog", "0002_earlier_terms"),
        ("tenants", "0009_household_prices"),
    ]

    operations = [
        migrations.CreateModel(
            name="CatalogDraft",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("code", models.CharField(max_length=60)),
                ("edits", models.TextField(default="[]")),
                ("sample", models.JSONField(default=dict)),
                ("changed_at", models.DateTimeField()),
                ("changed_by", models.CharField(max_length=60)),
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
                "constraints": [models.UniqueConstraint(fields=("tenant", "code"), name="one_catalog_draft")],
            },
        ),
        migrations.CreateModel(
            name="CatalogVersion",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("number", models.PositiveIntegerField()),
                ("document", models.TextField()),
                ("source", models.CharField(choices=[("file", "ファイル"), ("console", "画面")], max_length=10)),
                ("since", models.DateField(null=True)),
                ("changes", models.JSONField(default=list)),
                ("saved_at", models.DateTimeField()),
                ("saved_by", models.CharField(max_length=60)),
                (
                    "catalog",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="catalog.catalog",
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
                "constraints": [models.UniqueConstraint(fields=("catalog", "number"), name="catalog_version")],
            },
        ),
    ]
