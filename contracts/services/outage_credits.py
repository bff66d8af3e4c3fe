"""Outages and disasters, each recorded once for many contracts."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from django.db.models import Q

from common.bulk import insert_objects
from common.dates import day_in_japan
from common.errors import Refused
from common.japanese.text import search_key
from contracts.catalog.services.store import load_tariff
from contracts.changes.change_set import contract_change
from contracts.models import CAUSES, Contract, Relief, ReliefLink
from contracts.timeline import Cause
from contracts.timeline_loader import load_timelines
from customers.models import Customer
from tenants.audit.log import record
from tenants.permissions import Actor, Permission

_LONGEST = timedelta(days=3660)


@dataclass(frozen=True)
class AffectedContracts:
    """The contracts that meet all that it names."""

    codes: Sequence[str] = ()
    """Contract IDs or line IDs."""
    plans: Sequence[str] = ()
    places: Sequence[str] = ()
    """How the customer's postcode or address begins."""


def affected_contracts(cause: str, since: datetime, until: datetime, struck: AffectedContracts) -> list[int]:
    """Those that were in service then, and whose catalog provides for the cause."""
    tariff = load_tariff()
    first = day_in_japan(since)
    last = day_in_japan(until)
    setting = "outage_credit" if cause == Cause.OUTAGE else "disaster_waiver"
    plans = [code for code, catalog in tariff.plan_catalog.items() if getattr(catalog, setting)]
    contracts = (
        Contract.objects.filter(Q(code__in=struck.codes) | Q(line_id__in=struck.codes))
        if struck.codes
        else Contract.objects.all()
    )
    if struck.codes and (unknown := set(struck.codes).difference(*contracts.values_list("code", "line_id"))):
        raise Refused(f"{'、'.join(sorted(unknown)[:5])} は、契約IDにも回線IDにもありません。", field="codes")
    running = contracts.filter(first_plan__code__in=plans, start_date__lte=last).exclude(end_date__lt=first)
    ids = list(running.values_list("pk", flat=True))
    if not (struck.plans or struck.places):
        return ids
    timelines = [
        each for each in load_timelines(ids).values() if not struck.plans or each.plan_on(first) in struck.plans
    ]
    owners = Customer.objects.filter(id__any={each.owner_on(first) for each in timelines})
    places = tuple(map(search_key, struck.places)) or ("",)
    near = {
        key
        for key, *texts in owners.values_list("pk", "postcode", "address")
        if any(search_key(text).startswith(places) for text in texts)
    }
    return [each.id for each in timelines if each.owner_on(first) in near]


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
    with contract_change(actor, Permission.INVOICE_CHANGE, f"{CAUSES[cause]}の記録", None) as rewrite:
        if not since < until <= since + _LONGEST:
            raise Refused(
                "終わりは、始まりより後の10年以内にしてください。",
                field="until" if cause == Cause.OUTAGE else "last_day",
            )
        contracts = affected_contracts(cause, since, until, struck)
        if not contracts:
            raise Refused("その期間に利用中で、料金表に減額の定めのある契約が、条件の中にありません。")
        rewrite.watch(contracts)
        relief = Relief.objects.create(cause=cause, title=title, since=since, until=until, percent=percent)
        insert_objects([ReliefLink(relief=relief, contract_id=contract) for contract in contracts])
        after = {"件名": title, "始まり": since, "終わり": until, "減額率": percent, "契約数": len(contracts)}
        record(actor, f"{CAUSES[cause]}の記録", f"{CAUSES[cause]} {relief.pk}", after=after)
    return relief


def remove_relief(*, actor: Actor, relief: Relief) -> None:
    """What it gave back is billed again."""
    with contract_change(
        actor, Permission.INVOICE_CHANGE, action := f"{CAUSES[relief.cause]}の記録の削除", None
    ) as rewrite:
        rewrite.watch(list(relief.links.values_list("contract", flat=True)))
        relief.links.all().delete()
        Relief.objects.filter(pk=relief.pk).delete()
        record(actor, action, f"{CAUSES[relief.cause]} {relief.pk}", before={"件名": relief.title})
