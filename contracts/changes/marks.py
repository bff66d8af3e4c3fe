"""Writes change marks, which tell billing whose charges to compute again, and from which month."""

from collections.abc import Collection, Iterable, Mapping
from datetime import date

from common.bulk import ROWS_FOR_STATISTICS, insert_rows, refresh_statistics
from common.dates import month_of
from common.db.staging import is_staging
from contracts.models import ChangeMark, Contract, OwnerChange
from tenants.isolation.context import current_tenant_id
from tenants.permissions import Actor

BEGINNING = date(1990, 1, 1)
"""Before any month that a tenant bills."""


def mark(marks: Iterable[tuple[int | None, int | None, date | None]]) -> None:
    """Inserts a `ChangeMark` for each customer ID, contract ID and earliest usage month affected."""
    tenant_id = current_tenant_id()
    rows = [(tenant_id, *each) for each in marks]
    insert_rows(ChangeMark, ("tenant_id", "customer_id", "contract_id", "from_month"), rows)
    if len(rows) >= ROWS_FOR_STATISTICS and not is_staging():
        refresh_statistics(ChangeMark)


def mark_customers(customer_ids: Collection[int]) -> None:
    """Marks customers after a change that cannot alter the amounts of earlier months."""
    mark((customer, None, None) for customer in customer_ids)


def mark_customers_past(customer_ids: Collection[int]) -> None:
    """Marks customers after a change that may alter any month, however old."""
    mark((customer, None, BEGINNING) for customer in customer_ids)


def mark_contracts(from_months: Mapping[int, date]) -> None:
    """Marks each contract from its given usage month, for every customer who has owned it or will."""
    first_owners = Contract.objects.filter(id__any=from_months).values_list("first_customer", "pk")
    later_owners = OwnerChange.objects.filter(contract__any=from_months).values_list("customer", "contract")
    mark((customer, contract, from_months[contract]) for customer, contract in {*first_owners, *later_owners})


def mark_everything(actor: Actor, since: date | None) -> None:
    """Marks all of the tenant's customers after a tariff change. With no date, earlier months are unaffected."""
    from_month = month_of(since) if since else None
    mark([(None, None, from_month)])
