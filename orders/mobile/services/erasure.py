from contracts.services.erasure import last_held_by
from customers.models import Customer
from orders.mobile.models import OPEN, DataUse, MobileLine, MobileOrder, MobileResult
from tenants.models import Tenant

_NOT_PERSONAL = ("sim_size", "sim_state", "exchange", "exchange_reason", "pause_reason")


def open_orders(tenant: Tenant, customer: Customer) -> list[str]:
    orders = MobileOrder.objects.filter(customer=customer)
    unfinished = orders.filter(state__in=OPEN) | orders.exclude(unsent_since=None)
    return [f"オーダー {order.number} が進行中です。" for order in unfinished]


def erase_orders(customer: Customer) -> None:
    """The holder is part of an identity check's record, and goes when that does."""
    contracts = last_held_by(customer)
    DataUse.objects.filter(contract__any=contracts).delete()
    MobileLine.objects.filter(contract__any=contracts).exclude(contract__identity_checks__is_erased=False).update(
        holder={}
    )
    MobileResult.objects.filter(order__customer=customer).update(note="")
    for order in MobileOrder.objects.filter(customer=customer):
        order.details = {name: value for name, value in order.details.items() if name in _NOT_PERSONAL}
        order.memo = ""
        order.problem = ""
        order.history = []
        order.save()
