"""Reconciling a usage month, and keeping its findings' states."""

from collections import Counter
from collections.abc import Collection
from datetime import date, datetime, time
from functools import partial

from django.db.models import Q

from alarms.events import Alarm, Event, raise_alarms
from billing.wholesale.findings.scan import FindingScan, Scope
from billing.wholesale.models import UNSETTLED, Bill, Finding, Reconciliation, WholesaleCharge
from billing.wholesale.services import margins
from billing.wholesale.services.line_links import relink
from common.bulk import insert_objects, update_objects
from common.dates import DAY, at_jst, day_in_japan, month_text
from common.errors import Refused
from common.japanese.numbers import yen_text
from tenants.audit.log import record
from tenants.hooks import DueWork
from tenants.locking import tenant_transaction
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

LEAKS = Event("billing.leaks", "卸請求との差異のお知らせ", "照合で、新しい差異が見つかった", "請求")
_DAILY_AT = time(5)
_RECENT_MONTHS = 3
_BY_ABSENCE = (Finding.Kind.NOT_BILLED, Finding.Kind.OUR_OPTION)
State = Finding.State


def billed_months() -> list[date]:
    return list(Bill.objects.values_list("month", flat=True).distinct().order_by("month"))


def reconcile(*, actor: Actor, month: date) -> int:
    """Returns how many findings are unsettled."""
    with tenant_transaction(actor, Permission.WHOLESALE_CHANGE):
        if not Reconciliation.objects.filter(month=month).exists():
            raise Refused(f"{month_text(month)}利用分の卸請求は、まだ取り込んでいません。")
        reconcile_whole(actor, month)
        return Finding.objects.filter(month=month, state__in=UNSETTLED).count()


def reconcile_whole(actor: Actor, month: date, *, has_new_rows: bool = False) -> None:
    """Call this and `reconcile_lines` while `changing` the tenant."""
    if relink(month, None) or has_new_rows:
        margins.restate_costs(month)
    _settle(actor, month, None)
    Reconciliation.objects.update_or_create(month=month, defaults={"ran_at": actor.tenant.now()})


def reconcile_lines(actor: Actor, line_ids: Collection[str], contract_ids: Collection[int]) -> None:
    """In every month, since one mend often puts several right."""
    for month in billed_months():
        moved = relink(month, line_ids)
        if moved:
            margins.restate_costs(month)
        theirs = WholesaleCharge.objects.filter(month=month, line_id__in=line_ids).values_list("contract", flat=True)
        _settle(actor, month, Scope(line_ids, {*contract_ids, *moved, *filter(None, theirs)}))


def _settle(actor: Actor, month: date, scope: Scope | None) -> None:
    tenant = actor.tenant
    stored = {each.identity: each for each in Finding.objects.filter(scope.rows if scope else Q(), month=month)}
    new = []
    changed = []
    reopened = []
    for found in FindingScan(tenant, month).findings(scope):
        known = stored.pop(found.identity, None)
        if not known:
            new.append(found)
        elif known.state == State.MENDED or (known.yen, known.evidence) != (found.yen, found.evidence):
            # What was accepted was an amount.
            if known.state == State.MENDED or (known.state == State.ACCEPTED and known.yen != found.yen):
                known.state = State.OPEN
                known.settled_at = None
                known.settled_by = ""
                known.note = ""
                reopened.append(known)
            known.yen = found.yen
            known.evidence = found.evidence
            known.order_id = found.order_id
            changed.append(known)
    # One that staff never touched and that a later file explains was no leak, and leaves no trace.
    gone = [each for each in stored.values() if each.state != State.MENDED]
    premature = {each.pk for each in gone if each.state == State.OPEN and each.kind in _BY_ABSENCE and not scope}
    mended = [each for each in gone if each.pk not in premature]
    for each in mended:
        each.state = State.MENDED
        each.settled_at = tenant.now()
        each.settled_by = actor.name
    Finding.objects.filter(id__any=premature).delete()
    insert_objects(new)
    update_objects([*changed, *mended])
    fresh = [*new, *reopened]
    if fresh:
        raise_alarms(tenant, [_alarm(month, fresh)])
    if fresh or gone:
        record(actor, "卸請求の照合", f"{month_text(month)}利用分", after={"新しい差異": len(fresh), "解消": len(gone)})


def _alarm(month: date, findings: list[Finding]) -> Alarm:
    counts = Counter(each.get_kind_display() for each in findings)
    total = sum(abs(each.yen) for each in findings)
    lines = [f"{month_text(month)}利用分に、{len(findings):,} 件、{yen_text(total)} の差異があります。", ""]
    body = "\n".join([*lines, *(f"{label}: {count:,} 件" for label, count in counts.items())])
    return Alarm(
        LEAKS, f"{month_text(month)}利用分", body, {"month": f"{month:%Y-%m}", "count": len(findings), "yen": total}
    )


def next_reconciliation(tenant: Tenant, until: datetime) -> DueWork | None:
    """Each morning, the latest months and any with a finding that is unsettled. A run of mornings counts as one."""
    due_at = at_jst(day_in_japan(until), _DAILY_AT)
    due_at -= DAY * (due_at > until)
    ran = dict(Reconciliation.objects.order_by("month").values_list("month", "ran_at"))
    stale = [month for month, at in ran.items() if at < due_at]
    if not stale:
        return None
    wanted = {
        *list(ran)[-_RECENT_MONTHS:],
        *Finding.objects.filter(state__in=UNSETTLED).values_list("month", flat=True).distinct(),
    }
    month = next((month for month in stale if month in wanted), None)
    return DueWork(due_at, f"{month_text(month)}利用分の照合", partial(reconcile_whole, month=month)) if month else None
