"""Mobile's part in erasing a customer's personal data."""

from collections.abc import Collection

from django.db.models import Sum
from django.db.models.functions import TruncMonth

from contracts.catalog.services.store import load_tariff
from contracts.services.erasure import last_held_by
from customers.models import Customer
from orders.mobile.models import OPEN, DataUse, MobileLine, MobileOrder, MobileResult
from tenants.models import Tenant

_NOT_PERSONAL = ("sim_size", "sim_state", "exchange", "exchange_reason", "pause_reason")


def open_order_reasons(tenant: Tenant, customer: Customer) -> list[str]:
    """Returns a reason not to erase the customer for each order that is in progress or unsent."""
    orders = MobileOrder.objects.filter(customer=customer)
    unfinished = orders.filter(state__in=OPEN) | orders.exclude(unsent_since=None)
    return [f"オーダー {order.number} が進行中です。" for order in unfinished]


def _erase_data_use(contract_ids: Collection[int]) -> None:
    """Deletes the daily figures. Where data is priced, each month's sum stays, or billing would refund what it cost."""
    days = DataUse.objects.filter(contract__any=contract_ids)
    sums = list(days.values_list("contract", TruncMonth("day")).annotate(Sum("megabytes")))
    days.delete()
    if load_tariff().prices_data_use:
        DataUse.objects.bulk_create(DataUse(contract_id=pk, day=month, megabytes=used) for pk, month, used in sums)


def erase_orders(customer: Customer) -> None:
    """Erases the customer's data usage, and the personal details in their orders and SIM records."""
    contract_ids = last_held_by(customer)
    _erase_data_use(contract_ids)
    # A holder's details are part of an identity check's record, so they stay until the check is erased.
    lines = MobileLine.objects.filter(contract__any=contract_ids)
    lines.exclude(contract__identity_checks__is_erased=False).update(holder={})
    MobileResult.objects.filter(order__customer=customer).update(note="")
    for order in MobileOrder.objects.filter(customer=customer):
        order.details = {name: value for name, value in order.details.items() if name in _NOT_PERSONAL}
        order.memo = ""
        order.problem = ""
        order.history = []
        order.save()
