from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("customers", "0002_staff_console"),
        ("invoices", "0002_closed_invoices_never_change"),
        ("tenants", "0005_lighter_statistics"),
    ]

    operations = [
        migrations.RemoveConstraint(
            model_name="invoice",
            name="one_invoice_a_month",
        ),
        migrations.AddIndex(
            model_name="invoice",
            index=models.Index(
                condition=models.Q(("has_corrections", True), ("has_edits", True), ("total__lt", 0), _connector="OR"),
                fields=["tenant", "month"],
                name="invoice_unusual",
            ),
        ),
        migrations.AddIndex(
            model_name="paymentstate",
            index=models.Index(
                condition=models.Q(("status__in", ["carried", "billed_carried", "failed", "written_off", "excluded"])),
                fields=["tenant", "status"],
                name="status_unusual",
            ),
        ),
        migrations.AddConstraint(
            model_name="invoice",
            constraint=models.UniqueConstraint(
                models.F("tenant"),
                models.OrderBy(models.F("month"), descending=True),
                models.F("customer_code"),
                name="one_invoice_a_month",
            ),
        ),
    ]
