"""What every step of a mobile order leaves behind, and the ending of one that will not complete."""

from django.db.models import Max

from common.dates import moment_text
from contracts.models import Contract
from orders.mobile.models import OPENINGS, IdentityCheck, MobileOrder, State
from tenants.audit.log import record
from tenants.permissions import Actor


def record_step(actor: Actor, order: MobileOrder, text: str, **after: object) -> None:
    """Stores the order too."""
    order.history.append([moment_text(actor.tenant.now()), actor.name, text])
    order.save()
    record(
        actor,
        "モバイルのオーダー",
        f"オーダー {order.number}",
        after={"内容": text, **after},
        customer_id=order.customer_id,
    )


def next_number(actor: Actor) -> str:
    last = MobileOrder.objects.aggregate(last=Max("number"))["last"]
    return f"M{actor.tenant.pk:04}{int(last[-8:]) + 1 if last else 1:08}"


def drop_order(actor: Actor, order: MobileOrder, state: State, text: str) -> None:
    order.state = state
    if order.kind in OPENINGS:
        Contract.objects.filter(pk=order.contract_id, start_date=None).update(abandoned=True)
        unfinished = IdentityCheck.objects.filter(order=order).exclude(state=IdentityCheck.State.PASSED)
        unfinished.update(
            state=IdentityCheck.State.CANCELLED, next_at=None, token_hash="", decided_at=actor.tenant.now()
        )
    record_step(actor, order, text)
