"""Contracts as timelines, in a fixed number of queries."""

from collections.abc import Collection

from django.db.models import Value
from django.db.models.functions import Coalesce

from contracts.models import Contract, ContractItem, ContractNumber, ItemChange, OwnerChange, PlanChange
from contracts.timeline import HeldNumber, ItemTimeline, Terms, Timeline


def contracts_of(customer_ids: Collection[int]) -> set[int]:
    """Every contract that one of the customers holds, has held or will hold."""
    first = Contract.objects.filter(first_customer__any=customer_ids).values_list("pk", flat=True)
    later = OwnerChange.objects.filter(customer__any=customer_ids).values_list("contract", flat=True)
    return {*first, *later}


def load_timelines(ids: Collection[int]) -> dict[int, Timeline]:
    if not ids:
        return {}
    own = ("pk", "code", "first_customer", "first_plan__code", "start_date", "end_date", "line_id")
    notes = (Coalesce("channel__name", Value("")), "site", "memo", "remarks")
    rows = Contract.objects.filter(id__any=ids).values_list(*own, *notes)
    timelines = {row[0]: Timeline(*row) for row in rows}

    plans = PlanChange.objects.filter(contract__any=ids).order_by("change_date")
    for contract, day, plan in plans.values_list("contract", "change_date", "plan__code"):
        timelines[contract].plan_changes.append((day, plan))
    owners = OwnerChange.objects.filter(contract__any=ids).order_by("change_date")
    for contract, day, customer in owners.values_list("contract", "change_date", "customer"):
        timelines[contract].owner_changes.append((day, customer))
    numbers = ContractNumber.objects.filter(contract__any=ids).order_by("pk")
    for contract, number, start, end in numbers.values_list("contract", "number", "start_date", "end_date"):
        timelines[contract].numbers.append(HeldNumber(number, start, end))

    items: dict[int, ItemTimeline] = {}
    columns = ("contract", "pk", "item__code", "start_date", "end_date", "quantity", "special_price")
    held = ContractItem.objects.filter(contract__any=ids).order_by("pk")
    for contract, key, code, start, end, quantity, price in held.values_list(*columns):
        items[key] = ItemTimeline(key, code, start, end, Terms(quantity, price))
        timelines[contract].items.append(items[key])
    changes = ItemChange.objects.filter(contract_item__any=items).order_by("change_date")
    for item, day, quantity, price in changes.values_list("contract_item", "change_date", "quantity", "special_price"):
        items[item].changes.append((day, Terms(quantity, price)))
    return timelines


def load_timeline(contract_id: int) -> Timeline:
    return load_timelines([contract_id])[contract_id]
