"""The part that orders play in erasing a customer's personal data."""

from common.bulk import update_objects
from contracts.services.erasure import last_held_by
from customers.models import Customer
from orders.models import CarrierRow, FibreLine, OpeningNotice, Order, OrderNote, ServiceAccount
from orders.states import OPEN
from tenants.models import Tenant


def open_order_reasons(tenant: Tenant, customer: Customer) -> list[str]:
    """Returns a reason not to erase the customer for each order that is open or still to be sent."""
    orders = Order.objects.filter(customer=customer)
    unfinished = orders.filter(state__in=OPEN) | orders.exclude(unsent_since=None)
    return [f"オーダー {order.number} が進行中です。" for order in unfinished]


def erase_orders(customer: Customer) -> None:
    """Erases the personal data in the customer's orders, carrier rows, lines, accounts and opening notices."""
    contracts = last_held_by(customer)
    orders = list(Order.objects.filter(customer=customer))
    FibreLine.objects.filter(contract__any=contracts).update(particulars={})
    ServiceAccount.objects.filter(contract__any=contracts).delete()
    OpeningNotice.objects.filter(order__in=orders).delete()
    OrderNote.objects.filter(order__in=orders).update(text="", awaits_answer=False)
    for order in orders:
        # The day on which the papers arrived says that a cancellation was a cooling-off, and nothing of the person.
        order.particulars = {name: day for name, day in order.particulars.items() if name == "document_date"}
        order.memo = ""
        order.problem = ""
        order.index_for_search()
    update_objects(orders)
    rows = list(CarrierRow.objects.filter(order__in=orders))
    for row in rows:
        row.note = ""
        row.details = {}
        row.index_for_search()
    update_objects(rows)
