import django.db.models.deletion
from django.db import migrations, models

import tenants.isolation.context
from tenants.isolation.migrating import for_each_tenant

FILL = """
    INSERT INTO payments_collectedtotal (tenant_id, month, billed, unpaid)
    SELECT tenant, closing.month, coalesce(sum(owed.total), 0), coalesce(sum(owed.unpaid), 0)
    FROM invoices_billingmonth closing LEFT JOIN (
        SELECT month, total, balance + written_off AS unpaid
        FROM invoices_paymentstate state JOIN invoices_invoice invoice ON invoice.id = state.invoice_id
        WHERE state.tenant_id = tenant AND total > 0 AND status <> 'excluded'
          AND method NOT IN ('data_only', 'data_untracked')
    ) owed USING (month)
    WHERE closing.tenant_id = tenant AND closed_at IS NOT NULL GROUP BY closing.month
"""


class Migration(migrations.Migration):
    dependencies = [
        ("customers", "0002_staff_console"),
        ("invoices", "0003_indexes_and_totals"),
        ("payments", "0002_the_ledger_is_append_only"),
        ("tenants", "0005_lighter_statistics"),
    ]

    operations = [
        migrations.CreateModel(
            name="CollectedTotal",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("month", models.DateField()),
                ("billed", models.BigIntegerField()),
                ("unpaid", models.BigIntegerField()),
            ],
        ),
        migrations.AddIndex(
            model_name="posting",
            index=models.Index(fields=["invoice"], name="posting_of_invoice"),
        ),
        migrations.AddField(
            model_name="collectedtotal",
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
            model_name="collectedtotal",
            constraint=models.UniqueConstraint(fields=("tenant", "month"), name="one_collected_total"),
        ),
        migrations.RunSQL([for_each_tenant(FILL)]),
    ]
