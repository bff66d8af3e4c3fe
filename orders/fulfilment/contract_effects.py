"""What a completed order does to its contract.

Each effect is stored under its name in `Order.effects`, as the input that it was written from and its undo log.
The names and the inputs are therefore stored data, which existing orders depend on.
"""

from collections.abc import Callable
from datetime import date, timedelta
from functools import partial
from typing import Any, NamedTuple

from django.db.models import Q

from common.dates import date_text, day_in_japan
from common.errors import Refused
from contracts.catalog.enums import ItemKind
from contracts.catalog.models import Item
from contracts.catalog.services.store import load_tariff
from contracts.models import Contract, ContractItem, ContractNumber, ItemChange, PlanChange, WorkJob, WorkRow
from contracts.services.lifecycle import require_same_addressing
from contracts.timeline import EndReason
from contracts.timeline_loader import load_timeline
from orders.fibre import order_fields
from orders.fibre.options import Options
from orders.fulfilment.progress import Progress
from orders.fulfilment.undo_log import UndoLog
from orders.models import FibreLine, Order
from orders.states import CLOSINGS, OPENINGS, Kind
from orders.works import Works

_EFFECT_NAMES = ("completion", "works", "line_id", "details", "numbers", "ending")
"""In the order in which they are written. They are undone in reverse."""
_MOVABLE_EFFECTS = ("completion", "works")
"""Their input is the completion date, so a corrected date moves their rows instead of writing them again."""
_LINE_FIELD_BY_RECORD_KEY = {"holder": "holder", "address": "site_address"}
_MAX_BEFORE_PLACING = timedelta(days=366)
_MAX_AFTER_REQUESTED_DATE = timedelta(days=2 * 366)


class _Effect(NamedTuple):
    input: Any
    """What the effect is written from, as JSON. It is empty where the effect does not apply."""
    write: Callable[[UndoLog, Contract], None]


def apply_progress(order: Order, progress: Progress) -> None:
    """Brings the order's contract into step with its progress.

    Call it within a `ContractChangeSet`. An effect is written again only if its input has changed.
    """
    day = progress.completed_date
    effects = _due_effects(order, progress, day) if day else {}
    _move_or_undo_stale_effects(order, effects, day)
    contract = Contract.objects.get(pk=order.contract_id)
    for name, effect in effects.items():
        if effect.input and name not in order.effects:
            writes: list[dict[str, Any]] = []
            order.effects[name] = {"input": effect.input, "writes": writes}
            effect.write(UndoLog(writes), contract)
    contract.index_for_search()
    contract.save(update_fields=["search_text"])


def applied_date(order: Order) -> date:
    """Returns the completion date with which an applied order was written to its contract."""
    return date.fromisoformat(order.effects["completion"]["input"])


def reported_end_date(order: Order, progress: Progress) -> date | None:
    """Returns the end of the line that the carrier reported under an opening order, unless it precedes the opening."""
    opened = progress.completed_date
    ended = progress.ended_date
    if order.is_opening and opened and ended and opened <= ended:
        return ended
    return None


def _move_or_undo_stale_effects(order: Order, effects: dict[str, _Effect], day: date | None) -> None:
    for name in reversed(_EFFECT_NAMES):
        new_input = effects[name].input if name in effects else None
        applied = order.effects.get(name)
        if not applied or applied["input"] == new_input:
            continue
        undo_log = UndoLog(applied["writes"])
        if name in _MOVABLE_EFFECTS and day and new_input:
            _require_possible_date(Contract.objects.get(pk=order.contract_id), order, day)
            undo_log.move(applied["input"], new_input)
            applied["input"] = new_input
        else:
            del order.effects[name]
            undo_log.undo()


def _due_effects(order: Order, progress: Progress, day: date) -> dict[str, _Effect]:
    """Returns the effects of an order that completed on `day`, by name."""
    numbers = list(progress.numbers) if order.kind in (*OPENINGS, Kind.OPTIONS) else []
    reported = progress.record.details if progress.record and order.is_opening else {}
    details = {name: reported[key] for key, name in _LINE_FIELD_BY_RECORD_KEY.items() if key in reported}
    ended = reported_end_date(order, progress)
    return {
        "completion": _Effect(str(day), partial(_complete, order=order, day=day)),
        "works": _Effect(str(day) if order.works else None, partial(_add_work_job, order=order, day=day)),
        "line_id": _Effect(progress.line_id, partial(_set_line_id, line_id=progress.line_id)),
        "details": _Effect(details, partial(_fill_in_line, details=details)),
        "numbers": _Effect(
            [str(day), *numbers] if numbers else None, partial(_add_numbers, order=order, numbers=numbers, day=day)
        ),
        "ending": _Effect(str(ended) if ended else None, partial(_end_contract, day=ended or date.min)),
    }


def _set_line_id(undo_log: UndoLog, contract: Contract, line_id: str) -> None:
    undo_log.change(contract, "line_id", line_id)


def _add_work_job(undo_log: UndoLog, contract: Contract, order: Order, day: date) -> None:
    works = Works(**order.works)
    if WorkJob.objects.filter(number=order.number).exists():
        raise Refused(f"工事番号 {order.number} の工事が、すでにあります。")
    job = WorkJob(number=order.number, contract=contract, day=day, time=works.time, instalments=works.instalments)
    undo_log.create(job, "day")
    WorkRow.objects.bulk_create(WorkRow(job=job, code=code, quantity=count) for code, count in works.rows.items())


def _fill_in_line(undo_log: UndoLog, contract: Contract, details: dict[str, str]) -> None:
    """Adds the carrier's details to the line's record, only where the order did not state them."""
    line = FibreLine.objects.filter(contract=contract).first()
    if line and details.keys() - line.particulars.keys():
        undo_log.change(line, "particulars", details | line.particulars)


def _require_possible_date(contract: Contract, order: Order, day: date) -> None:
    placed = day_in_japan(order.placed_at)
    earliest = placed - _MAX_BEFORE_PLACING
    latest = max(placed, order.wished_date or placed) + _MAX_AFTER_REQUESTED_DATE
    # A mistyped year would otherwise bill years that were never served, or put billing off for years.
    if not earliest <= day <= latest:
        raise Refused(f"完了日({date_text(day)})が申請日から離れすぎています。正しい日付を手入力してください。")
    if not order.is_opening and (contract.start_date is None or day < contract.start_date):
        raise Refused(f"完了日({date_text(day)})の時点で、契約が開始していません。")
    if order.kind not in CLOSINGS and contract.end_date and day > contract.end_date:
        raise Refused(f"完了日({date_text(day)})が、契約の終了日({date_text(contract.end_date)})より後です。")


def _complete(undo_log: UndoLog, contract: Contract, order: Order, day: date) -> None:
    _require_possible_date(contract, order, day)
    if order.is_opening:
        undo_log.change(contract, "start_date", day)
    elif order.kind in CLOSINGS:
        _end_contract(undo_log, contract, day)
        if order.kind == Kind.MOVE_OUT or "document_date" in order.particulars:
            reason = EndReason.MOVE_OUT if order.kind == Kind.MOVE_OUT else EndReason.COOLING_OFF
            undo_log.change(contract, "end_reason", reason.value)
    elif order.kind == Kind.PLAN:
        _change_plan(undo_log, contract, order, day)
    else:
        _change_options(undo_log, contract, order, day)
        _change_particulars(undo_log, contract, order)


def _end_contract(undo_log: UndoLog, contract: Contract, day: date) -> None:
    """Sets the contract's end date. Its items and numbers end with it, so they need no write."""
    undo_log.change(contract, "end_date", day)


def _change_plan(undo_log: UndoLog, contract: Contract, order: Order, day: date) -> None:
    require_same_addressing(load_timeline(contract.pk).plan_on(day), order.plan.code)
    same_day = contract.plan_changes.filter(change_date=day).first()
    if same_day:
        undo_log.change(same_day, "plan_id", order.plan_id)
    else:
        undo_log.create(PlanChange(contract=contract, change_date=day, plan=order.plan), "change_date")


def _change_options(undo_log: UndoLog, contract: Contract, order: Order, day: date) -> None:
    options = Options.from_json(order.options)
    for code, quantity in options.items.items():
        held = _items_held_after(contract, code, day)
        # The first row takes the whole quantity, and any other rows of the item end.
        to_end = held[1:] if quantity else held
        for contract_item in to_end:
            undo_log.change(contract_item, "end_date", max(day, contract_item.start_date or day))
        if quantity and held:
            _change_quantity(undo_log, held[0], quantity, day)
        elif quantity:
            _start_item(undo_log, contract, code, quantity, options.prices.get(code), day)
    for number in contract.numbers.filter(number__in=options.ended_numbers, end_date=None):
        undo_log.change(number, "end_date", max(day, number.start_date or day))
    _add_numbers(undo_log, contract, order, options.known_numbers(), day)


def _items_held_after(contract: Contract, code: str, day: date) -> list[ContractItem]:
    if load_tariff().items[code].kind == ItemKind.ONE_OFF:
        return []
    continues = Q(end_date=None) | Q(end_date__gt=day)
    return list(contract.items.filter(continues, item__code=code).order_by("pk"))


def _start_item(undo_log: UndoLog, contract: Contract, code: str, quantity: int, price: int | None, day: date) -> None:
    item = Item.objects.get(code=code)
    if contract.items.filter(item=item, start_date=day).exists():
        raise Refused(f"{item.name}は、同じ日({date_text(day)})に開始したものがすでにあります。")
    row = ContractItem(contract=contract, item=item, start_date=day, quantity=quantity, special_price=price)
    undo_log.create(row, "start_date")


def _change_quantity(undo_log: UndoLog, held: ContractItem, quantity: int, day: date) -> None:
    latest = held.changes.filter(change_date__lte=day).order_by("change_date").last()
    if (latest or held).quantity == quantity:
        return
    if latest and latest.change_date == day:
        undo_log.change(latest, "quantity", quantity)
    else:
        price = (latest or held).special_price
        change = ItemChange(contract_item=held, change_date=day, quantity=quantity, special_price=price)
        undo_log.create(change, "change_date")


def _add_numbers(undo_log: UndoLog, contract: Contract, order: Order, numbers: list[str], day: date | None) -> None:
    known = set(contract.numbers.filter(end_date=None).values_list("number", flat=True))
    for number in numbers:
        if number not in known and number not in Options.from_json(order.options).ended_numbers:
            row = ContractNumber(contract=contract, number=number, start_date=None if order.is_opening else day)
            undo_log.create(row, "start_date")


def _change_particulars(undo_log: UndoLog, contract: Contract, order: Order) -> None:
    """Replaces the line's fields that the order's form asked for, including those that were left empty."""
    sections = [*order_fields.SECTIONS[order.kind], *Options.from_json(order.options).sections(load_tariff())]
    on_form = {order_field.name for order_field in order_fields.fields_of(sections)}
    replaced = on_form.intersection(order_fields.LINE_FIELD_NAMES)
    if replaced:
        line, _ = FibreLine.objects.get_or_create(contract=contract, defaults={"area": order.area})
        untouched = {name: value for name, value in line.particulars.items() if name not in replaced}
        new_values = {name: order.particulars[name] for name in replaced & order.particulars.keys()}
        undo_log.change(line, "particulars", untouched | new_values)
