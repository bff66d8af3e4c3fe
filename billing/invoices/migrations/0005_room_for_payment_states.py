from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("invoices", "0004_money_facts")]
    # A month's rows are all updated together. With room on its own page, such an update can skip the indexes.
    operations = [migrations.RunSQL("ALTER TABLE invoices_paymentstate SET (fillfactor = 45)")]
