import django.db.models.deletion
from django.db import migrations, models

import tenants.isolation.context


class Migration(migrations.Migration):
    dependencies = [
        ("catalog", "0003_household_prices"),
        ("contracts", "0004_page_indexes"),
        ("customers", "0002_staff_console"),
        ("tenants", "0009_household_prices"),
    ]

    operations = [
        migrations.CreateModel(
            name="CashbackDecision",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("code", models.CharField(max_length=60)),
                ("name", models.CharField(max_length=200)),
                ("amount", models.BigIntegerField()),
                (
                    "outcome",
                    models.CharField(
                        choices=[("credited", "請求から差し引き"), ("paid", "振込済み"), ("declined", "対象外")],
                        max_length=10,
                    ),
                ),
                ("day", models.DateField()),
                ("decided_by", models.CharField(max_length=60)),
            ],
        ),
        migrations.AddField(
            model_name="contract",
            name="campaign_code",
            field=models.CharField(db_default="", default="", max_length=60, verbose_name="キャンペーンコード"),
        ),
        migrations.AddField(
            model_name="contract",
            name="referrer",
            field=models.ForeignKey(
                db_constraint=False,
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="contracts.contract",
            ),
        ),
        migrations.AddField(
            model_name="contractitem",
            name="returned_date",
            field=models.DateField(null=True),
        ),
        migrations.AddField(
            model_name="workjob",
            name="is_cap_due",
            field=models.BooleanField(db_default=False, default=False),
        ),
        migrations.AddIndex(
            model_name="contract",
            index=models.Index(
                condition=models.Q(("referrer__isnull", False)), fields=["referrer"], name="contract_referred"
            ),
        ),
        migrations.AddIndex(
            model_name="contract",
            index=models.Index(
                condition=models.Q(("campaign_code", ""), _negated=True),
                fields=["campaign_code"],
                name="contract_by_campaign_code",
            ),
        ),
        migrations.AddField(
            model_name="cashbackdecision",
            name="contract",
            field=models.ForeignKey(
                db_constraint=False,
                db_index=False,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="contracts.contract",
            ),
        ),
        migrations.AddField(
            model_name="cashbackdecision",
            name="customer",
            field=models.ForeignKey(
                db_constraint=False,
                db_index=False,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="customers.customer",
            ),
        ),
        migrations.AddField(
            model_name="cashbackdecision",
            name="tenant",
            field=models.ForeignKey(
                db_constraint=False,
                db_index=False,
                default=tenants.isolation.context.current_tenant_id,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="tenants.tenant",
            ),
        ),
        migrations.AddConstraint(
            model_name="cashbackdecision",
            constraint=models.UniqueConstraint(fields=("contract", "code"), name="cashback_once"),
        ),
    ]
