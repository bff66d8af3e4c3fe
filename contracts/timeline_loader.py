"""Loads contracts as timelines, in a fixed number of queries."""

from collections import defaultdict
from collections.abc import Collection
from typing import Any

from django.db.models import Value
from django.db.models.functions import Coalesce

from common.dates import JST, at_jst
from common.db.lookups import IdArray
from contracts.catalog.models import Item
from contracts.models import (
    CashbackDecision,
    Contract,
    ContractItem,
    ContractNumber,
    EvadedCharge,
    ItemChange,
    OwnerChange,
    PlanChange,
    ReliefLink,
    Suspension,
    WorkJob,
    WorkRow,
)
from contracts.timeline import (
    CashbackCredit,
    Cause,
    Evasion,
    HeldNumber,
    ItemTimeline,
    Pause,
    Referred,
    Terms,
    Timeline,
    WorkJobTimeline,
)
from customers.models import Customer

_PERSON = Customer.Kind.PERSON.value
# Where each of these fields of a timeline is read from.
_COLUMNS: dict[str, Any] = {
    "id": "pk",
    "code": "code",
    "first_customer": "first_customer",
    "first_plan": "first_plan__code",
    "start": "start_date",
    "end": "end_date",
    "line_id": "line_id",
    "channel": Coalesce("channel__name", Value("")),
    "site": "site",
    "memo": "memo",
    "remarks": "remarks",
    "applied": "applied_date",
    "end_reason": "end_reason",
    "line": "line_contract",
    "campaign_code": "campaign_code",
    "referrer": "referrer",
}


def contracts_of(customer_ids: Collection[int]) -> set[int]:
    """Returns the ID of every contract that one of the customers holds, has held or will hold."""
    customers = IdArray.of(customer_ids)
    first = Contract.objects.filter(first_customer__any=customers).values_list("pk", flat=True)
    later = OwnerChange.objects.filter(customer__any=customers).values_list("contract", flat=True)
    return {*first, *later}


def load_timelines(ids: Collection[int]) -> dict[int, Timeline]:
    """Returns the timelines of some contracts, by ID."""
    if not ids:
        return {}
    contract_ids = IdArray.of(ids)
    timelines = load_outlines(contract_ids)
    _add_items(timelines, contract_ids)
    _add_works(timelines, contract_ids)
    _add_pauses(timelines, contract_ids)
    _add_evasions(timelines, contract_ids)
    _add_rewards(timelines, contract_ids)
    return timelines


def load_outlines(contract_ids: IdArray) -> dict[int, Timeline]:
    """Returns timelines with only their plans, owners and phone numbers: enough for a list, but not for a price."""
    timelines = _load_contracts(contract_ids)
    _add_plan_and_owner_changes(timelines, contract_ids)
    _add_numbers(timelines, contract_ids)
    return timelines


def load_timeline(contract_id: int) -> Timeline:
    """Returns one contract's timeline."""
    return load_timelines([contract_id])[contract_id]


def _load_contracts(contract_ids: IdArray) -> dict[int, Timeline]:
    contracts = Contract.objects.filter(id__any=contract_ids).values_list(*_COLUMNS.values())
    timelines = [Timeline(**dict(zip(_COLUMNS, row, strict=True))) for row in contracts]
    # A query of its own, as a join would read every customer for each batch.
    first_customers = Customer.objects.filter(id__any=IdArray.of(timeline.first_customer for timeline in timelines))
    people = set(first_customers.filter(kind=_PERSON).values_list("pk", flat=True))
    for timeline in timelines:
        if timeline.first_customer in people:
            timeline.consumers = (timeline.first_customer,)
    return {timeline.id: timeline for timeline in timelines}


def _add_plan_and_owner_changes(timelines: dict[int, Timeline], contract_ids: IdArray) -> None:
    plans = PlanChange.objects.filter(contract__any=contract_ids).order_by("change_date")
    for contract, day, plan in plans.values_list("contract", "change_date", "plan__code"):
        timelines[contract].plan_changes.append((day, plan))
    owners = OwnerChange.objects.filter(contract__any=contract_ids).order_by("change_date")
    for contract, day, customer, kind in owners.values_list("contract", "change_date", "customer", "customer__kind"):
        timelines[contract].owner_changes.append((day, customer))
        if kind == _PERSON:
            timelines[contract].consumers += (customer,)


def _add_numbers(timelines: dict[int, Timeline], contract_ids: IdArray) -> None:
    numbers = ContractNumber.objects.filter(contract__any=contract_ids).order_by("pk")
    for contract, number, start, end in numbers.values_list("contract", "number", "start_date", "end_date"):
        timelines[contract].numbers.append(HeldNumber(number, start, end))


def _add_items(timelines: dict[int, Timeline], contract_ids: IdArray) -> None:
    columns = ("contract", "pk", "item", "start_date", "end_date", "quantity", "special_price", "returned_date")
    rows = ContractItem.objects.filter(contract__any=contract_ids).values_list(*columns)
    # Not joined: the planner takes so small a table for one row, and would search the others once for each of its rows.
    codes = dict(Item.objects.values_list("pk", "code")) if rows else {}
    items: dict[int, ItemTimeline] = {}
    for contract, pk, item, start, end, quantity, price, returned in sorted(rows):
        items[pk] = ItemTimeline(pk, codes[item], start, end, Terms(quantity, price), [], returned)
        timelines[contract].items.append(items[pk])
    changes = ItemChange.objects.filter(contract_item__any=IdArray.of(items)).order_by("change_date")
    for pk, day, quantity, price in changes.values_list("contract_item", "change_date", "quantity", "special_price"):
        items[pk].changes.append((day, Terms(quantity, price)))


def _add_works(timelines: dict[int, Timeline], contract_ids: IdArray) -> None:
    jobs = WorkJob.objects.filter(contract__any=contract_ids).order_by("pk")
    job_rows = list(jobs.values_list("pk", "contract", "number", "day", "time", "instalments", "is_cap_due"))
    if not job_rows:
        return
    works: dict[int, tuple[tuple[str, int], ...]] = defaultdict(tuple)
    rows = WorkRow.objects.filter(job__any=IdArray.of(row[0] for row in job_rows)).order_by("pk")
    for job_id, code, quantity in rows.values_list("job", "code", "quantity"):
        works[job_id] += ((code, quantity),)
    for job_id, contract, number, day, time, instalments, is_cap_due in job_rows:
        if job_id in works:
            job = WorkJobTimeline(job_id, number, at_jst(day, time), works[job_id], instalments, is_cap_due)
            timelines[contract].works += (job,)


def _add_pauses(timelines: dict[int, Timeline], contract_ids: IdArray) -> None:
    for link in ReliefLink.objects.filter(contract__any=contract_ids).select_related("relief").order_by("relief"):
        relief = link.relief
        since = relief.since.astimezone(JST)
        until = relief.until.astimezone(JST)
        pause = Pause(Cause(relief.cause), relief.pk, since, until, relief.title, relief.percent)
        timelines[link.contract_id].pauses += (pause,)
    for suspension in Suspension.objects.filter(contract__any=contract_ids).order_by("pk"):
        resumed = at_jst(suspension.resumed_date) if suspension.resumed_date else None
        pause = Pause(Cause(suspension.cause), suspension.pk, at_jst(suspension.stopped_date), resumed)
        timelines[suspension.contract_id].pauses += (pause,)


def _add_evasions(timelines: dict[int, Timeline], contract_ids: IdArray) -> None:
    for evaded in EvadedCharge.objects.filter(contract__any=contract_ids).order_by("pk"):
        timelines[evaded.contract_id].evasions += (Evasion(evaded.pk, evaded.day, evaded.amount, evaded.tax),)


def _add_rewards(timelines: dict[int, Timeline], contract_ids: IdArray) -> None:
    referred = Contract.objects.filter(referrer__any=contract_ids).order_by("pk")
    columns = ("referrer", "pk", "first_plan__code", "applied_date", "start_date", "end_date")
    for referrer, pk, plan, applied, start, end in referred.values_list(*columns):
        if start:
            timelines[referrer].referred += (Referred(pk, plan, applied or start, start, end),)
    credits = CashbackDecision.objects.filter(contract__any=contract_ids, outcome=CashbackDecision.Outcome.CREDITED)
    for contract, pk, day, name, amount in credits.order_by("pk").values_list(
        "contract", "pk", "day", "name", "amount"
    ):
        timelines[contract].cashback_credits += (CashbackCredit(pk, day, name, amount),)
