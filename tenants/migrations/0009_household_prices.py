from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("tenants", "0008_keys_checked_in_bulk"),
    ]

    operations = [
        migrations.RemoveConstraint(
            model_name="tenant",
            name="tenant_cycle",
        ),
        migrations.AddField(
            model_name="tenant",
            name="mobile_cycle",
            field=models.PositiveSmallIntegerField(
                choices=[(0, "N+0"), (1, "N+1"), (2, "N+2")],
                db_default=2,
                default=2,
                verbose_name="モバイルの請求サイクル",
            ),
        ),
        migrations.AddField(
            model_name="tenant",
            name="works_cap_from",
            field=models.DateField(null=True),
        ),
        migrations.AlterField(
            model_name="tenant",
            name="cycle",
            field=models.PositiveSmallIntegerField(
                choices=[(0, "N+0"), (1, "N+1"), (2, "N+2")], verbose_name="請求サイクル"
            ),
        ),
        migrations.AddConstraint(
            model_name="tenant",
            constraint=models.CheckConstraint(
                condition=models.Q(("cycle__in", (0, 1, 2)), ("mobile_cycle__in", (0, 1, 2))), name="tenant_cycle"
            ),
        ),
    ]
