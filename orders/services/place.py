"""Stores new orders, each with its number, first timeline note, audit entry and alarms."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from django.db.models import Max

from alarms.events import Alarm, raise_alarms
from common.bulk import insert_objects
from contracts.catalog.services.store import load_tariff
from contracts.catalog.tariff import Tariff
from orders import alarm_events
from orders.display import audit_values
from orders.models import Order
from orders.services.history import audit_change, build_note
from orders.states import OPEN
from tenants.audit.log import record_all
from tenants.locking import LockArea, lock
from tenants.permissions import Actor

_SERIAL_DIGITS = 8


class PlacedOrder(NamedTuple):
    """An order that has been placed, and the warnings to show for it."""

    order: Order
    warnings: Sequence[str] = ()


def find_by_request_key(request_key: str) -> Order | None:
    """Returns the order that an earlier request with this idempotency key placed, if any."""
    return Order.objects.filter(request_key=request_key).first() if request_key else None


def store_orders(actor: Actor, orders: Sequence[Order]) -> None:
    """Numbers and inserts validated orders, which the next file exchange then sends.

    Call it within `tenant_transaction`, whose lock keeps two requests from taking the same number.
    """
    tenant = actor.tenant
    tariff = load_tariff()
    alarms: list[Alarm] = []
    for serial, order in enumerate(orders, start=_next_serial()):
        # The tenant is part of the number, as a wholesaler takes the orders of many tenants.
        order.number = f"B{tenant.pk:04}{serial:0{_SERIAL_DIGITS}}"
        now = tenant.now()
        order.placed_at = now
        order.progressed_at = now
        order.unsent_since = now
        order.placed_by = actor.name
        order.index_for_search()
        alarms += _new_order_alarms(order, tariff)
    insert_objects(orders)
    insert_objects([build_note(actor, order, "申込を受け付けました", order.memo) for order in orders])
    record_all(actor, [audit_change(order, "オーダーの発出", {}, audit_values(order, tariff)) for order in orders])
    raise_alarms(tenant, alarms)


def _next_serial() -> int:
    lock(LockArea.CONTRACT_IDS)
    last_number = Order.objects.aggregate(last=Max("number"))["last"]
    return int(last_number[-_SERIAL_DIGITS:]) + 1 if last_number else 1


def _new_order_alarms(order: Order, tariff: Tariff) -> Iterator[Alarm]:
    if order.is_opening:
        yield alarm_events.order_alarm(alarm_events.PLACED, order, 希望日=order.wished_date)
        if tariff.plans[order.plan.code].fixed_ip:
            yield alarm_events.order_alarm(alarm_events.FIXED_IP, order)
    if order.memo:
        yield alarm_events.order_alarm(alarm_events.MEMO, order, オーダーメモ=order.memo)


def codes_on_open_orders() -> set[str]:
    """Returns the codes of the items and works on open orders, which the catalog must keep."""
    codes = set[str]()
    for options, works in Order.objects.filter(state__in=OPEN).values_list("options", "works"):
        codes |= {*options.get("items", ()), *works.get("rows", ())}
    return codes
