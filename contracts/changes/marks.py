"""Each write that affects money leaves a mark, and billing computes again only what is marked."""

from collections.abc import Collection, Iterable, Mapping
from datetime import date

from common.bulk import insert_objects
from common.dates import month_of
from contracts.models import ChangeMark, Contract, OwnerChange
from tenants.permissions import Actor

BEGINNING = date(1990, 1, 1)
"""Before any month that a tenant bills."""


def mark(marks: Iterable[tuple[int | None, int | None, date | None]]) -> None:
    """Takes each mark's customer, contract and earliest usage month."""
    insert_objects([ChangeMark(customer_id=who, contract_id=what, from_month=since) for who, what, since in marks])


def mark_customers(customer_ids: Collection[int]) -> None:
    mark((customer, None, None) for customer in customer_ids)


def mark_customers_past(customer_ids: Collection[int]) -> None:
    mark((customer, None, BEGINNING) for customer in customer_ids)


def mark_contracts(from_months: Mapping[int, date]) -> None:
    first = Contract.objects.filter(id__any=from_months).values_list("first_customer", "pk")
    later = OwnerChange.objects.filter(contract__any=from_months).values_list("customer", "contract")
    mark((customer, contract, from_months[contract]) for customer, contract in {*first, *later})


def mark_everything(actor: Actor, since: date | None) -> None:
    mark([(None, None, since and month_of(since))])
