"""Contracts as timelines, in a fixed number of queries."""

import itertools
from collections.abc import Collection

from django.db.models import Value
from django.db.models.functions import Coalesce

from common.dates import JST, at_jst
from common.db.lookups import IdArray
from contracts.catalog.models import Item
from contracts.models import (
    Contract,
    ContractItem,
    ContractNumber,
    EvadedCharge,
    ItemChange,
    OwnerChange,
    PlanChange,
    ReliefLink,
    Suspension,
    WorkRow,
)
from contracts.timeline import Cause, Evasion, HeldNumber, ItemTimeline, Pause, Terms, Timeline, WorkJobTimeline
from customers.models import Customer

_PERSON = Customer.Kind.PERSON.value


def contracts_of(customer_ids: Collection[int]) -> set[int]:
    """Every contract that one of the customers holds, has held or will hold."""
    these = IdArray.of(customer_ids)
    first = Contract.objects.filter(first_customer__any=these).values_list("pk", flat=True)
    later = OwnerChange.objects.filter(customer__any=these).values_list("contract", flat=True)
    return {*first, *later}


def load_timelines(ids: Collection[int]) -> dict[int, Timeline]:
    if not ids:
        return {}
    these = IdArray.of(ids)
    own = ("pk", "code", "first_customer", "first_plan__code", "start_date", "end_date", "line_id")
    notes = (
        Coalesce("channel__name", Value("")),
        "site",
        "memo",
        "remarks",
        "applied_date",
        "end_reason",
        "line_contract",
    )
    rows = list(Contract.objects.filter(id__any=these).values_list(*own, *notes))
    # Apart, as a join would read every customer for each batch.
    first_customers = Customer.objects.filter(id__any=IdArray.of(row[2] for row in rows))
    people = set(first_customers.filter(kind=_PERSON).values_list("pk", flat=True))
    timelines = {row[0]: Timeline(*row, row[2:3] if row[2] in people else ()) for row in rows}  # type: ignore[call-arg]

    plans = PlanChange.objects.filter(contract__any=these).order_by("change_date")
    for contract, day, plan in plans.values_list("contract", "change_date", "plan__code"):
        timelines[contract].plan_changes.append((day, plan))
    owners = OwnerChange.objects.filter(contract__any=these).order_by("change_date")
    for contract, day, customer, kind in owners.values_list("contract", "change_date", "customer", "customer__kind"):
        timelines[contract].owner_changes.append((day, customer))
        timelines[contract].consumers += (customer,) if kind == _PERSON else ()
    numbers = ContractNumber.objects.filter(contract__any=these).order_by("pk")
    for contract, number, start, end in numbers.values_list("contract", "number", "start_date", "end_date"):
        timelines[contract].numbers.append(HeldNumber(number, start, end))

    items: dict[int, ItemTimeline] = {}
    columns = ("contract", "pk", "item", "start_date", "end_date", "quantity", "special_price")
    held = ContractItem.objects.filter(contract__any=these).values_list(*columns)
    # Apart, as the planner takes so small a table for one row, and would search the others once for each of its rows.
    codes = dict(Item.objects.values_list("pk", "code")) if held else {}
    for contract, key, item, start, end, quantity, price in sorted(held):
        items[key] = ItemTimeline(key, codes[item], start, end, Terms(quantity, price))
        timelines[contract].items.append(items[key])
    changes = ItemChange.objects.filter(contract_item__any=IdArray.of(items)).order_by("change_date")
    for item, day, quantity, price in changes.values_list("contract_item", "change_date", "quantity", "special_price"):
        items[item].changes.append((day, Terms(quantity, price)))
    _load_happenings(timelines, these)
    return timelines


def _load_happenings(timelines: dict[int, Timeline], these: IdArray) -> None:
    rows = WorkRow.objects.filter(job__contract__any=these).select_related("job").order_by("job", "pk")
    for job, theirs in itertools.groupby(rows, lambda row: row.job):
        works = tuple((row.code, row.quantity) for row in theirs)
        timelines[job.contract_id].works += (
            WorkJobTimeline(job.pk, job.number, at_jst(job.day, job.time), works, job.instalments),
        )
    for link in ReliefLink.objects.filter(contract__any=these).select_related("relief").order_by("relief"):
        relief = link.relief
        times = relief.since.astimezone(JST), relief.until.astimezone(JST)
        timelines[link.contract_id].pauses += (
            Pause(Cause(relief.cause), relief.pk, *times, relief.title, relief.percent),
        )
    for stop in Suspension.objects.filter(contract__any=these).order_by("pk"):
        until = at_jst(stop.resumed_date) if stop.resumed_date else None
        timelines[stop.contract_id].pauses += (Pause(Cause(stop.cause), stop.pk, at_jst(stop.stopped_date), until),)
    for found in EvadedCharge.objects.filter(contract__any=these).order_by("pk"):
        timelines[found.contract_id].evasions += (Evasion(found.pk, found.day, found.amount, found.tax),)


def load_timeline(contract_id: int) -> Timeline:
    return load_timelines([contract_id])[contract_id]
