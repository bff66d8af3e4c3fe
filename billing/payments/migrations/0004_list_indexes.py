from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("customers", "0002_staff_console"),
        ("payments", "0003_indexes_and_totals"),
        ("tenants", "0005_lighter_statistics"),
    ]

    operations = [
        migrations.RemoveIndex(
            model_name="payment",
            name="payment_of_day",
        ),
        migrations.AddIndex(
            model_name="payment",
            index=models.Index(fields=["tenant", "day", "id"], name="payment_in_order"),
        ),
        migrations.AddIndex(
            model_name="payment",
            index=models.Index(
                condition=models.Q(("state__in", ["waiting", "provisional", "lone"])),
                fields=["tenant"],
                name="payment_unsettled",
            ),
        ),
    ]
