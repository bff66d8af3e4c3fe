"""Recording and removing outages and disasters, each of which reduces the monthly fees of many contracts."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from django.db.models import Q, QuerySet

from common.bulk import insert_objects
from common.dates import day_in_japan
from common.errors import Refused
from common.japanese.text import search_key
from contracts.catalog.services.store import load_tariff
from contracts.changes.change_set import contract_change
from contracts.models import CAUSES, Contract, Relief, ReliefLink
from contracts.timeline import Cause, Timeline
from contracts.timeline_loader import load_timelines
from customers.models import Customer
from tenants.audit.log import record
from tenants.locking import LockArea, lock
from tenants.permissions import Actor, Permission

_MAX_DURATION = timedelta(days=3660)
_UNKNOWN_CODES_SHOWN = 5


@dataclass(frozen=True)
class AffectedContracts:
    """The criteria that select the affected contracts. A contract must meet all that are given."""

    codes: Sequence[str] = ()
    """Contract IDs or line IDs."""
    plans: Sequence[str] = ()
    places: Sequence[str] = ()
    """Prefixes of the owner's postcode or address."""


def affected_contracts(cause: str, since: datetime, until: datetime, criteria: AffectedContracts) -> list[int]:
    """Returns the IDs of the matching contracts that were in service then, and whose catalog credits the cause."""
    tariff = load_tariff()
    first_day = day_in_japan(since)
    last_day = day_in_japan(until)
    setting = "outage_credit" if cause == Cause.OUTAGE else "disaster_waiver"
    credited_plans = [code for code, catalog in tariff.plan_catalog.items() if getattr(catalog, setting)]
    contracts = _contracts_named(criteria.codes) if criteria.codes else Contract.objects.all()
    started = contracts.filter(first_plan__code__in=credited_plans, start_date__lte=last_day)
    contract_ids = list(started.exclude(end_date__lt=first_day).values_list("pk", flat=True))
    if not (criteria.plans or criteria.places):
        return contract_ids

    timelines = list(load_timelines(contract_ids).values())
    if criteria.plans:
        timelines = [timeline for timeline in timelines if timeline.plan_on(first_day) in criteria.plans]
    owners = _owners_in_places(timelines, first_day, criteria.places)
    return [timeline.id for timeline in timelines if timeline.owner_on(first_day) in owners]


def _contracts_named(codes: Sequence[str]) -> QuerySet[Contract]:
    """Returns the contracts with these contract IDs or line IDs, and refuses a code that is neither."""
    contracts = Contract.objects.filter(Q(code__in=codes) | Q(line_id__in=codes))
    unknown = set(codes)
    for code, line_id in contracts.values_list("code", "line_id"):
        unknown -= {code, line_id}
    if unknown:
        examples = "、".join(sorted(unknown)[:_UNKNOWN_CODES_SHOWN])
        raise Refused(f"{examples} は、契約IDにも回線IDにもありません。", field="codes")
    return contracts


def _owners_in_places(timelines: Iterable[Timeline], day: date, places: Sequence[str]) -> set[int]:
    """Returns the IDs of the owners on a day whose postcode or address starts with one of the places, if any given."""
    owners = Customer.objects.filter(id__any={timeline.owner_on(day) for timeline in timelines})
    prefixes = tuple(map(search_key, places)) or ("",)
    return {
        customer_id
        for customer_id, postcode, address in owners.values_list("pk", "postcode", "address")
        if search_key(postcode).startswith(prefixes) or search_key(address).startswith(prefixes)
    }


def record_relief(
    *,
    actor: Actor,
    cause: str,
    title: str,
    since: datetime,
    until: datetime,
    struck: AffectedContracts,
    percent: int = 100,
) -> Relief:
    """Records an outage or disaster against the contracts that `struck` selects, so that billing credits them."""
    with contract_change(actor, Permission.INVOICE_CHANGE, f"{CAUSES[cause]}の記録", None) as change_set:
        if not since < until <= since + _MAX_DURATION:
            raise Refused(
                "終わりは、始まりより後の10年以内にしてください。",
                field="until" if cause == Cause.OUTAGE else "last_day",
            )
        lock(LockArea.CONTRACTS)
        contracts = affected_contracts(cause, since, until, struck)
        if not contracts:
            raise Refused("その期間に利用中で、料金表に減額の定めのある契約が、条件の中にありません。")
        change_set.watch(contracts)
        relief = Relief.objects.create(cause=cause, title=title, since=since, until=until, percent=percent)
        insert_objects([ReliefLink(relief=relief, contract_id=contract) for contract in contracts])
        after = {"件名": title, "始まり": since, "終わり": until, "減額率": percent, "契約数": len(contracts)}
        record(actor, f"{CAUSES[cause]}の記録", f"{CAUSES[cause]} {relief.pk}", after=after)
    return relief


def remove_relief(*, actor: Actor, relief: Relief) -> None:
    """Deletes the record of an outage or disaster. Whatever it credited is billed again."""
    action = f"{CAUSES[relief.cause]}の記録の削除"
    with contract_change(actor, Permission.INVOICE_CHANGE, action, None) as change_set:
        change_set.watch(list(relief.links.values_list("contract", flat=True)))
        relief.links.all().delete()
        Relief.objects.filter(pk=relief.pk).delete()
        record(actor, action, f"{CAUSES[relief.cause]} {relief.pk}", before={"件名": relief.title})
