"""Applies orders to their contracts. An order that cannot be applied does not stop the others."""

from collections import defaultdict
from collections.abc import Sequence
from copy import deepcopy
from datetime import date
from typing import NamedTuple

from django.db import IntegrityError, transaction

from common.errors import Busy, Refused
from contracts.changes.change_set import ContractChangeSet
from orders.fulfilment.contract_effects import applied_date, apply_progress
from orders.fulfilment.progress import Progress
from orders.models import Order
from tenants.permissions import Actor


class _Completion(NamedTuple):
    day: date
    order_id: int


def apply_orders(actor: Actor, orders: Sequence[Order], targets: dict[int, Progress]) -> dict[int, str]:
    """Brings each order's contract into step with the order's progress in `targets`. Returns the errors by order ID."""
    active = [order for order in orders if order.effects or targets[order.pk].completed_date]
    openings = []
    changes_by_contract = defaultdict(list)
    for order in active:
        if order.is_opening:
            openings.append(order)
        else:
            changes_by_contract[order.contract_id].append(order)
    single_changes = [changes[0] for changes in changes_by_contract.values() if len(changes) == 1]

    errors = _apply_in_bulk(actor, openings, targets)
    errors |= _apply_in_bulk(actor, single_changes, targets)
    for changes in changes_by_contract.values():
        if len(changes) > 1:
            errors |= _apply_in_date_order(actor, changes, targets)
    return errors


def _try_apply(actor: Actor, orders: Sequence[Order], targets: dict[int, Progress]) -> str:
    """Applies all of the orders or none of them. Returns the error, or an empty string on success."""
    original_effects = [deepcopy(order.effects) for order in orders]
    try:
        with transaction.atomic():
            change_set = ContractChangeSet(actor, "オーダーの反映")
            change_set.watch([order.contract_id for order in orders])
            for order in orders:
                apply_progress(order, targets[order.pk])
            violations = change_set.validate_and_record()
            if violations:
                raise Refused(violations[0].message)
    except Busy:
        raise
    except (Refused, IntegrityError) as error:
        # The database has rolled back, but the orders in memory have not.
        for order, effects in zip(orders, original_effects, strict=True):
            order.effects = effects
        cause = str(error) if isinstance(error, Refused) else "契約のほかの変更と、日付が重なるか前後します。"
        return f"契約に反映できません。{cause}"
    return ""


def _apply_in_bulk(actor: Actor, orders: Sequence[Order], targets: dict[int, Progress]) -> dict[int, str]:
    """Applies the orders together, and halves a batch that fails until each failing order is alone."""
    if not orders:
        return {}
    error = _try_apply(actor, orders, targets)
    if not error:
        return {}
    if len(orders) == 1:
        return {orders[0].pk: error}
    half = len(orders) // 2
    return _apply_in_bulk(actor, orders[:half], targets) | _apply_in_bulk(actor, orders[half:], targets)


def _apply_in_date_order(actor: Actor, orders: Sequence[Order], targets: dict[int, Progress]) -> dict[int, str]:
    """Applies one contract's changes in the order of their dates, whatever order the carrier reported them in.

    From the first change that is added, removed or moved, the applied ones are undone and then applied again.
    """
    orders_by_id = {order.pk: order for order in orders}
    applied = sorted(_Completion(applied_date(order), order.pk) for order in orders if order.effects)
    due = _due_completions(orders, targets)
    unchanged = _common_prefix_length(applied, due)
    to_undo = [orders_by_id[completion.order_id] for completion in reversed(applied[unchanged:])]
    ids_to_apply = [completion.order_id for completion in due[unchanged:]]

    # If only the last change has a new date, `apply_progress` moves it in place.
    is_only_moved = len(to_undo) == 1 and ids_to_apply == [to_undo[0].pk]
    if to_undo and not is_only_moved:
        # Applying an order at no progress undoes whatever it has done.
        not_started = {order.pk: Progress() for order in to_undo}
        error = _try_apply(actor, to_undo, not_started)
        if error:
            added_removed_or_moved = set(applied) ^ set(due)
            return {completion.order_id: error for completion in added_removed_or_moved}

    errors = {}
    for completion in due:
        error = _try_apply(actor, [orders_by_id[completion.order_id]], targets)
        if error:
            errors[completion.order_id] = error
    return errors


def _due_completions(orders: Sequence[Order], targets: dict[int, Progress]) -> list[_Completion]:
    completions = []
    for order in orders:
        day = targets[order.pk].completed_date
        if day:
            completions.append(_Completion(day, order.pk))
    return sorted(completions)


def _common_prefix_length(applied: Sequence[_Completion], due: Sequence[_Completion]) -> int:
    for index, (old, new) in enumerate(zip(applied, due, strict=False)):
        if old != new:
            return index
    return min(len(applied), len(due))
