"""Numbers mobile orders, records their steps, and ends those that will not complete."""

from django.db.models import Max

from common.dates import moment_text
from contracts.models import Contract
from orders.mobile.models import OPENINGS, IdentityCheck, MobileOrder, State
from tenants.audit.log import record
from tenants.locking import LockArea, lock
from tenants.permissions import Actor

SERIAL_DIGITS = 8


def record_step(actor: Actor, order: MobileOrder, text: str, **after: object) -> None:
    """Adds a step to the order's history and to the audit log, and saves the order."""
    order.history.append([moment_text(actor.tenant.now()), actor.name, text])
    order.save()
    record(
        actor,
        "モバイルのオーダー",
        f"オーダー {order.number}",
        after={"内容": text, **after},
        customer_id=order.customer_id,
    )


def next_order_number(actor: Actor) -> str:
    """Returns the next order's number: M, the tenant's ID and a serial. Call it inside `tenant_transaction`."""
    lock(LockArea.CONTRACT_IDS)
    last = MobileOrder.objects.aggregate(last=Max("number"))["last"]
    serial = int(last[-SERIAL_DIGITS:]) + 1 if last else 1
    return f"M{actor.tenant.pk:04}{serial:0{SERIAL_DIGITS}}"


def drop_order(actor: Actor, order: MobileOrder, state: State, text: str) -> None:
    """Ends an order as failed or cancelled. An opening also abandons its contract and unfinished identity check."""
    order.state = state
    if order.kind in OPENINGS:
        Contract.objects.filter(pk=order.contract_id, start_date=None).update(abandoned=True)
        unfinished = IdentityCheck.objects.filter(order=order).exclude(state=IdentityCheck.State.PASSED)
        unfinished.update(
            state=IdentityCheck.State.CANCELLED, next_at=None, token_hash="", decided_at=actor.tenant.now()
        )
    record_step(actor, order, text)
