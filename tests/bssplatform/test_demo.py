from billing.invoices.editing import obstacle_to_editing
from billing.invoices.models import BillingMonth, Invoice
from customers.models import Customer


def test_the_demo_has_closed_months_with_corrections_and_a_draft_to_edit(demo):
    with demo.scope():
        assert Customer.objects.count() >= 200
        assert BillingMonth.objects.exclude(closed_at=None).filter(invoice_count__gt=140).count() == 4
        assert Invoice.objects.filter(closed=True, has_corrections=True).exists()
        assert obstacle_to_editing(demo.tenant, demo.tenant.open_month) == ""
