from collections import Counter

from billing.invoices.drafts.line_edits import obstacle_to_editing
from billing.invoices.models import BillingMonth, Invoice
from billing.wholesale.models import Finding
from customers.models import Customer
from orders.models import Order


def test_the_demo_has_closed_months_with_corrections_and_a_draft_to_edit(demo):
    with demo.scope():
        assert Customer.objects.count() >= 200
        assert BillingMonth.objects.exclude(closed_at=None).filter(invoice_count__gt=140).count() == 4
        assert Invoice.objects.filter(closed=True, has_corrections=True).exists()
        assert not Order.objects.filter(state="blocked").exists()
        assert obstacle_to_editing(demo.tenant, demo.tenant.open_month) == ""


def test_the_demo_has_a_few_leaks_and_an_item_to_decide(demo):
    with demo.scope():
        kinds = Counter(Finding.objects.exclude(state="mended").values_list("kind", flat=True))
        assert kinds == {"no_contract": 2, "their_option": 2, "duplicate": 1, "open_order": 1}
        assert Finding.objects.filter(state="mended").count() == 0
        assert "故障修理費,未決定" in demo.csv("carrier_items").decode()
