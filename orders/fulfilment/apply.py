"""Applies orders to their contracts. What cannot be applied stops nothing else."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from copy import deepcopy
from datetime import date

from django.db import IntegrityError, transaction

from common.errors import Refused
from contracts.changes.change_set import ContractChangeSet
from orders.fulfilment.contract_effects import apply_progress
from orders.fulfilment.progress import Progress
from orders.models import Order
from tenants.permissions import Actor


def apply_orders(actor: Actor, orders: Sequence[Order], wanted: dict[int, Progress]) -> dict[int, str]:
    """Returns the obstacles, by order."""
    active = [order for order in orders if order.effects or wanted[order.pk].completed_date]
    changes = defaultdict(list)
    for order in (order for order in active if not order.is_opening):
        changes[order.contract_id].append(order)
    obstacles = _all_at_once(actor, [order for order in active if order.is_opening], wanted)
    obstacles |= _all_at_once(actor, [theirs[0] for theirs in changes.values() if len(theirs) == 1], wanted)
    for theirs in (theirs for theirs in changes.values() if len(theirs) > 1):
        obstacles |= _in_turn(actor, theirs, wanted)
    return obstacles


def _attempt(actor: Actor, orders: Sequence[Order], progress: Callable[[Order], Progress]) -> str:
    """All of them or none. Returns the obstacle, if there is one."""
    before = [deepcopy(order.effects) for order in orders]
    try:
        with transaction.atomic():
            rewrite = ContractChangeSet(actor, "オーダーの反映")
            rewrite.watch([order.contract_id for order in orders])
            for order in orders:
                apply_progress(order, progress(order))
            for breach in rewrite.validate_and_record():
                raise Refused(breach.message)
    except (Refused, IntegrityError) as error:
        for order, effects in zip(orders, before, strict=True):
            order.effects = effects
        cause = str(error) if isinstance(error, Refused) else "契約のほかの変更と、日付が重なるか前後します。"
        return f"契約に反映できません。{cause}"
    return ""


def _all_at_once(actor: Actor, orders: Sequence[Order], wanted: dict[int, Progress]) -> dict[int, str]:
    """A batch that fails is halved until the culprit is alone."""
    if not orders or not (obstacle := _attempt(actor, orders, lambda order: wanted[order.pk])):
        return {}
    if len(orders) == 1:
        return {orders[0].pk: obstacle}
    half = len(orders) // 2
    return _all_at_once(actor, orders[:half], wanted) | _all_at_once(actor, orders[half:], wanted)


def _in_turn(actor: Actor, orders: Sequence[Order], wanted: dict[int, Progress]) -> dict[int, str]:
    """Changes to one contract take effect in the order of their days, whatever the order of the news.

    Those after the first one that comes, goes or moves are taken back, and then applied again.
    """
    done = sorted((date.fromisoformat(each.effects["completion"]["input"]), each.pk) for each in orders if each.effects)
    due = sorted((day, each.pk) for each in orders if (day := wanted[each.pk].completed_date))
    same = next(
        (index for index, (old, new) in enumerate(zip(done, due, strict=False)) if old != new), min(len(done), len(due))
    )
    by_id = {order.pk: order for order in orders}
    undone = [by_id[key] for _, key in reversed(done[same:])]
    is_only_moved = len(undone) == 1 and [key for _, key in due[same:]] == [undone[0].pk]
    if undone and not is_only_moved and (obstacle := _attempt(actor, undone, lambda _: Progress())):
        return {key: obstacle for _, key in set(done) ^ set(due)}
    obstacles = {key: _attempt(actor, [by_id[key]], lambda order: wanted[order.pk]) for _, key in due}
    return {key: obstacle for key, obstacle in obstacles.items() if obstacle}
