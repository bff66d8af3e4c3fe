from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("contracts", "0003_tariffs"),
        ("tenants", "0005_lighter_statistics"),
        ("wholesale", "0002_indexes_and_totals"),
    ]

    operations = [
        migrations.AddIndex(
            model_name="wholesalecharge",
            index=models.Index(fields=["item"], name="charge_of_item"),
        ),
    ]
