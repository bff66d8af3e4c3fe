"""What a completed order does to its contract."""

from collections.abc import Callable
from datetime import date, timedelta
from functools import partial
from typing import Any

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

_PARTS = ("completion", "works", "line_id", "details", "numbers", "ending")
_FURTHEST = timedelta(days=366)


def apply_progress(order: Order, progress: Progress) -> None:
    """Brings the contract into step, inside a `Rewrite`. Each part is written again only if its input has changed."""
    day = progress.completed_date
    parts = _parts(order, progress, day) if day else {}
    for name in reversed(_PARTS):
        value = parts[name][0] if name in parts else None
        done = order.effects.get(name)
        if done and done["input"] != value:
            if name in ("completion", "works") and day and value:
                _require_possible(Contract.objects.get(pk=order.contract_id), order, day)
                UndoLog(done["writes"]).move(done["input"], value)
                done["input"] = value
            else:
                UndoLog(order.effects.pop(name)["writes"]).undo()
    contract = Contract.objects.get(pk=order.contract_id)
    for name, (value, write) in parts.items():
        if value and name not in order.effects:
            order.effects[name] = {"input": value, "writes": (entries := list[dict[str, Any]]())}
            write(UndoLog(entries), contract)
    contract.index_for_search()
    contract.save(update_fields=["search_text"])


def _parts(order: Order, progress: Progress, day: date) -> dict[str, tuple[Any, Callable[[UndoLog, Contract], None]]]:
    """Each one's input, which is empty where it does not apply, and how to write it."""
    numbers = list(progress.numbers) if order.kind in (*OPENINGS, Kind.OPTIONS) else []
    told = progress.record.details if progress.record and order.is_opening else {}
    details = {
        name: told[theirs] for theirs, name in (("holder", "holder"), ("address", "site_address")) if theirs in told
    }
    ended = ending_of(order, progress)
    return {
        "completion": (str(day), partial(_complete, order=order, day=day)),
        "works": (order.works and str(day), partial(_add_job, order=order, day=day)),
        "line_id": (progress.line_id, lambda journal, to: journal.change(to, "line_id", progress.line_id)),
        "details": (details, partial(_fill_line, details=details)),
        "numbers": (numbers and [str(day), *numbers], partial(_add_numbers, order=order, numbers=numbers, day=day)),
        "ending": (ended and str(ended), partial(_end, day=ended or date.min)),
    }


def ending_of(order: Order, progress: Progress) -> date | None:
    """The end of the line that an opening's number may report, if it can be true."""
    day = progress.completed_date
    ended = progress.ended_date
    return ended if order.is_opening and day and ended and day <= ended else None


def _add_job(journal: UndoLog, contract: Contract, order: Order, day: date) -> None:
    works = Works(**order.works)
    if WorkJob.objects.filter(number=order.number).exists():
        raise Refused(f"工事番号 {order.number} の工事が、すでにあります。")
    job = WorkJob(number=order.number, contract=contract, day=day, time=works.time, instalments=works.instalments)
    journal.create(job, "day")
    WorkRow.objects.bulk_create(WorkRow(job=job, code=code, quantity=count) for code, count in works.rows.items())


def _fill_line(journal: UndoLog, contract: Contract, details: dict[str, str]) -> None:
    """Only what the order did not say."""
    line = FibreLine.objects.filter(contract=contract).first()
    if line and details.keys() - line.particulars.keys():
        journal.change(line, "particulars", details | line.particulars)


def _require_possible(contract: Contract, order: Order, day: date) -> None:
    placed = day_in_japan(order.placed_at)
    if not placed - _FURTHEST <= day <= max(placed, order.wished_date or placed) + 2 * _FURTHEST:
        raise Refused(f"完了日({date_text(day)})が申請日から離れすぎています。正しい日付を手入力してください。")
    if not order.is_opening and (contract.start_date is None or day < contract.start_date):
        raise Refused(f"完了日({date_text(day)})の時点で、契約が開始していません。")
    if order.kind not in CLOSINGS and contract.end_date and day > contract.end_date:
        raise Refused(f"完了日({date_text(day)})が、契約の終了日({date_text(contract.end_date)})より後です。")


def _complete(journal: UndoLog, contract: Contract, order: Order, day: date) -> None:
    _require_possible(contract, order, day)
    if order.is_opening:
        journal.change(contract, "start_date", day)
    elif order.kind in CLOSINGS:
        _end(journal, contract, day)
        if order.kind == Kind.MOVE_OUT or "document_date" in order.particulars:
            reason = EndReason.MOVE_OUT if order.kind == Kind.MOVE_OUT else EndReason.COOLING_OFF
            journal.change(contract, "end_reason", reason.value)
    elif order.kind == Kind.PLAN:
        require_same_addressing(load_timeline(contract.pk).plan_on(day), order.plan.code)
        same_day = contract.plan_changes.filter(change_date=day).first()
        if same_day:
            journal.change(same_day, "plan_id", order.plan_id)
        else:
            journal.create(PlanChange(contract=contract, change_date=day, plan=order.plan), "change_date")
    else:
        _change_options(journal, contract, order, day)
        _change_particulars(journal, contract, order)


def _end(journal: UndoLog, contract: Contract, day: date) -> None:
    """Its items and numbers end with it."""
    journal.change(contract, "end_date", day)


def _change_options(journal: UndoLog, contract: Contract, order: Order, day: date) -> None:
    options = Options.of(order.options)
    lasting = Q(end_date=None) | Q(end_date__gt=day)
    for code, quantity in options.items.items():
        is_one_off = load_tariff().items[code].kind == ItemKind.ONE_OFF
        held = [] if is_one_off else list(contract.items.filter(lasting, item__code=code).order_by("pk"))
        for ending in held[1 if quantity else 0 :]:
            journal.change(ending, "end_date", max(day, ending.start_date or day))
        if quantity and held:
            _change_quantity(journal, held[0], quantity, day)
        elif quantity:
            item = Item.objects.get(code=code)
            if contract.items.filter(item=item, start_date=day).exists():
                raise Refused(f"{item.name}は、同じ日({date_text(day)})に開始したものがすでにあります。")
            journal.create(
                ContractItem(
                    contract=contract,
                    item=item,
                    start_date=day,
                    quantity=quantity,
                    special_price=options.prices.get(code),
                ),
                "start_date",
            )
    for number in contract.numbers.filter(number__in=options.ended_numbers, end_date=None):
        journal.change(number, "end_date", max(day, number.start_date or day))
    _add_numbers(journal, contract, order, options.known_numbers(), day)


def _change_quantity(journal: UndoLog, held: ContractItem, quantity: int, day: date) -> None:
    latest = held.changes.filter(change_date__lte=day).order_by("change_date").last()
    if (latest or held).quantity == quantity:
        return
    if latest and latest.change_date == day:
        journal.change(latest, "quantity", quantity)
    else:
        price = (latest or held).special_price
        change = ItemChange(contract_item=held, change_date=day, quantity=quantity, special_price=price)
        journal.create(change, "change_date")


def _add_numbers(journal: UndoLog, contract: Contract, order: Order, numbers: list[str], day: date | None) -> None:
    known = {*contract.numbers.filter(end_date=None).values_list("number", flat=True)}
    for number in numbers:
        if number not in known and number not in Options.of(order.options).ended_numbers:
            row = ContractNumber(contract=contract, number=number, start_date=None if order.is_opening else day)
            journal.create(row, "start_date")


def _change_particulars(journal: UndoLog, contract: Contract, order: Order) -> None:
    """What the order's form asked for replaces what was known, also where it was left empty."""
    sections = [*order_fields.SECTIONS[order.kind], *Options.of(order.options).sections(load_tariff())]
    asked = {each.name for section in sections for each in section.particulars}.intersection(order_fields.LASTING)
    if asked:
        line, _ = FibreLine.objects.get_or_create(contract=contract, defaults={"area": order.area})
        kept = {name: value for name, value in line.particulars.items() if name not in asked}
        journal.change(
            line, "particulars", kept | {name: order.particulars[name] for name in asked & order.particulars.keys()}
        )
