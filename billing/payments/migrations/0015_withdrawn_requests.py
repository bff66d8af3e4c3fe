from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("payments", "0014_provider_events")]
    operations = [
        migrations.AddIndex(
            model_name="collection",
            index=models.Index(
                condition=models.Q(("state", "withdrawn")), fields=["customer"], name="collection_withdrawn"
            ),
        )
    ]
