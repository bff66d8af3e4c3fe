"""What every new order gets: a number, a timeline, an audit entry and its alarms."""

from collections.abc import Sequence
from typing import NamedTuple

from django.db.models import Max

from alarms.events import raise_alarms
from common.bulk import insert_objects
from contracts.catalog.services.store import load_tariff
from orders import alarm_events
from orders.display import audit_values
from orders.models import Order, OrderNote
from orders.states import OPEN
from tenants.audit.log import Change, record_all
from tenants.permissions import Actor, Permission

_SERIAL_DIGITS = 8


class Placed(NamedTuple):
    order: Order
    warnings: Sequence[str] = ()


def note(actor: Actor, order: Order, title: str, text: str = "", **marks: bool) -> OrderNote:
    """Not yet stored."""
    is_operator = actor.account and actor.can(Permission.ORDER_OPERATE)
    author = f"{actor.name}(運用事業者)" if is_operator else actor.name
    return OrderNote(order=order, at=actor.tenant.now(), author=author, title=title, text=text, **marks)


def placed_under(request_key: str) -> Order | None:
    return Order.objects.filter(request_key=request_key).first() if request_key else None


def store_orders(actor: Actor, orders: Sequence[Order]) -> None:
    tenant = actor.tenant
    tariff = load_tariff()
    alarms = []
    last = Order.objects.aggregate(last=Max("number"))["last"]
    for serial, order in enumerate(orders, start=int(last[-_SERIAL_DIGITS:]) + 1 if last else 1):
        # The tenant is part of it, as a wholesaler takes the orders of many.
        order.number = f"B{tenant.pk:04}{serial:0{_SERIAL_DIGITS}}"
        order.placed_at = order.progressed_at = order.unsent_since = tenant.now()
        order.placed_by = actor.name
        order.index_for_search()
        if order.is_opening:
            alarms.append(alarm_events.alarm(alarm_events.PLACED, order, 希望日=order.wished_date))
            if tariff.plans[order.plan.code].fixed_ip:
                alarms.append(alarm_events.alarm(alarm_events.FIXED_IP, order))
        if order.memo:
            alarms.append(alarm_events.alarm(alarm_events.MEMO, order, オーダーメモ=order.memo))
    insert_objects(orders)
    insert_objects([note(actor, order, "申込を受け付けました", order.memo) for order in orders])
    record_all(actor, [change_of(order, "オーダーの発出", {}, audit_values(order, tariff)) for order in orders])
    raise_alarms(tenant, alarms)


def change_of(order: Order, action: str, before: dict[str, str], after: dict[str, str]) -> Change:
    return Change(action, f"オーダー {order.number}", before, after, order.customer_id)


def codes_on_open_orders() -> set[str]:
    codes = set[str]()
    for options, works in Order.objects.filter(state__in=OPEN).values_list("options", "works"):
        codes |= {*options.get("items", ()), *works.get("rows", ())}
    return codes
