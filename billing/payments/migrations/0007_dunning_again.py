from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("customers", "0002_staff_console"),
        ("invoices", "0003_indexes_and_totals"),
        ("payments", "0006_card_providers"),
        ("tenants", "0005_lighter_statistics"),
    ]

    operations = [
        migrations.RemoveConstraint(
            model_name="dunningrecord",
            name="dunned_once",
        ),
        migrations.AddField(
            model_name="dunningrecord",
            name="is_current",
            field=models.BooleanField(db_default=True, default=True),
        ),
        migrations.AddField(
            model_name="dunningrecord",
            name="is_for_interest",
            field=models.BooleanField(db_default=False, default=False),
        ),
        migrations.AddIndex(
            model_name="dunningrecord",
            index=models.Index(
                condition=models.Q(("is_current", True)), fields=["customer"], name="dunning_of_customer"
            ),
        ),
        migrations.AddConstraint(
            model_name="dunningrecord",
            constraint=models.UniqueConstraint(
                condition=models.Q(("is_current", True)), fields=("invoice", "days"), name="dunned_once"
            ),
        ),
    ]
