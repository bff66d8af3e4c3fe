from django.db import migrations

from tenants.isolation.migrating import for_each_tenant

# Closed months were billed without the cap on unpaid works, and so were the drafts, which are computed again.
NOTE_FIRST_CAPPED_MONTH = """
    UPDATE tenants_tenant SET works_cap_from = open_month WHERE id = tenant AND open_month > first_month;
    UPDATE invoices_billingmonth SET refreshed_mark = NULL WHERE tenant_id = tenant AND closed_at IS NULL
"""


class Migration(migrations.Migration):
    dependencies = [("invoices", "0006_lighter_closing"), ("tenants", "0009_household_prices")]
    operations = [migrations.RunSQL([for_each_tenant(NOTE_FIRST_CAPPED_MONTH)])]
