"""Reconciles a usage month, and keeps its stored findings in step with the result."""

from collections import Counter
from collections.abc import Collection
from datetime import date, datetime, time
from functools import partial

from django.db.models import Q

from alarms.events import Alarm, Event, raise_alarms
from billing.wholesale.findings.scan import FindingScan, Scope
from billing.wholesale.models import UNSETTLED, Bill, Finding, Reconciliation, WholesaleCharge
from billing.wholesale.services import margins
from billing.wholesale.services.line_links import relink_charges
from common.bulk import insert_objects, update_objects
from common.dates import DAY, at_jst, day_in_japan, month_text
from common.errors import Refused
from common.japanese.numbers import yen_text
from tenants.audit.log import record
from tenants.hooks import DueWork
from tenants.locking import LockArea, bulk_transaction
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

LEAKS = Event("billing.leaks", "卸請求との差異のお知らせ", "照合で、新しい差異が見つかった", "請求")
_DAILY_AT = time(5)
_RECENT_MONTHS = 3
_MISSING_CHARGE_KINDS = (Finding.Kind.NOT_BILLED, Finding.Kind.OUR_OPTION)


def months_with_carrier_bills() -> list[date]:
    """Returns the usage months for which a carrier's bill has been imported, oldest first."""
    return list(Bill.objects.values_list("month", flat=True).distinct().order_by("month"))


def reconcile(*, actor: Actor, month: date) -> int:
    """Reconciles a usage month at staff's request, and returns how many of its findings are unsettled."""
    with bulk_transaction(actor, Permission.WHOLESALE_CHANGE, locks=[LockArea.WHOLESALE]):
        if not Reconciliation.objects.filter(month=month).exists():
            raise Refused(f"{month_text(month)}利用分の卸請求は、まだ取り込んでいません。")
        reconcile_whole_month(actor, month)
        return Finding.objects.filter(month=month, state__in=UNSETTLED).count()


def reconcile_whole_month(actor: Actor, month: date, *, has_new_rows: bool = False) -> None:
    """Reconciles every line of a usage month. Call it inside `tenant_transaction`."""
    if relink_charges(month, None) or has_new_rows:
        margins.restate_costs(month)
    _sync_findings(actor, month, None)
    Reconciliation.objects.update_or_create(month=month, defaults={"ran_at": actor.tenant.now()})


def reconcile_lines(actor: Actor, line_ids: Collection[str], contract_ids: Collection[int]) -> None:
    """Reconciles some lines in every month, as one fix often resolves several. Call it inside `tenant_transaction`."""
    for month in months_with_carrier_bills():
        relinked_ids = relink_charges(month, line_ids)
        if relinked_ids:
            margins.restate_costs(month)
        charges = WholesaleCharge.objects.filter(month=month, line_id__in=line_ids)
        holder_ids = charges.values_list("contract", flat=True)
        _sync_findings(actor, month, Scope(line_ids, {*contract_ids, *relinked_ids, *filter(None, holder_ids)}))


def _sync_findings(actor: Actor, month: date, scope: Scope | None) -> None:
    """Scans the scope, then adds, updates and resolves its stored findings to match, with an alarm for new ones."""
    tenant = actor.tenant
    in_scope = Finding.objects.filter(scope.rows if scope else Q(), month=month)
    unmatched = {finding.identity: finding for finding in in_scope}
    new = []
    changed = []
    reopened = []
    for scanned in FindingScan(tenant, month).findings(scope):
        stored = unmatched.pop(scanned.identity, None)
        if not stored:
            new.append(scanned)
            continue
        if _must_reopen(stored, scanned):
            _reopen(stored)
            reopened.append(stored)
        elif stored.yen == scanned.yen and stored.evidence == scanned.evidence:
            continue
        stored.yen = scanned.yen
        stored.evidence = scanned.evidence
        stored.order_id = scanned.order_id
        changed.append(stored)

    gone = [finding for finding in unmatched.values() if finding.state != Finding.State.MENDED]
    premature_ids = {finding.pk for finding in gone if _was_premature(finding, scope)}
    resolved = [finding for finding in gone if finding.pk not in premature_ids]
    for finding in resolved:
        finding.state = Finding.State.MENDED
        finding.settled_at = tenant.now()
        finding.settled_by = actor.name

    Finding.objects.filter(id__any=premature_ids).delete()
    insert_objects(new)
    update_objects([*changed, *resolved])
    opened = [*new, *reopened]
    if opened:
        raise_alarms(tenant, [_alarm(month, opened)])
    if opened or gone:
        after = {"新しい差異": len(opened), "解消": len(gone)}
        record(actor, "卸請求の照合", f"{month_text(month)}利用分", after=after)


def _must_reopen(stored: Finding, scanned: Finding) -> bool:
    """Returns whether a resolved finding has come back, or an accepted one has another amount than staff accepted."""
    if stored.state == Finding.State.ACCEPTED:
        return stored.yen != scanned.yen
    return stored.state == Finding.State.MENDED


def _reopen(finding: Finding) -> None:
    finding.state = Finding.State.OPEN
    finding.settled_at = None
    finding.settled_by = ""
    finding.note = ""


def _was_premature(finding: Finding, scope: Scope | None) -> bool:
    """Returns whether a vanished finding was a missing charge that a later file supplied before staff touched it.

    Such a one was never a leak, so it is deleted instead of being kept as resolved.
    """
    return scope is None and finding.state == Finding.State.OPEN and finding.kind in _MISSING_CHARGE_KINDS


def _alarm(month: date, findings: list[Finding]) -> Alarm:
    counts = Counter(finding.get_kind_display() for finding in findings)
    total = sum(abs(finding.yen) for finding in findings)
    lines = [f"{month_text(month)}利用分に、{len(findings):,} 件、{yen_text(total)} の差異があります。", ""]
    lines += [f"{label}: {count:,} 件" for label, count in counts.items()]
    references = {"month": f"{month:%Y-%m}", "count": len(findings), "yen": total}
    return Alarm(LEAKS, f"{month_text(month)}利用分", "\n".join(lines), references)


def next_reconciliation(tenant: Tenant, until: datetime) -> DueWork | None:
    """Returns the next month that is due its morning reconciliation. Several missed mornings count as one.

    The latest months are reconciled daily, and so is any with an unsettled finding.
    """
    due_at = at_jst(day_in_japan(until), _DAILY_AT)
    if due_at > until:
        due_at -= DAY
    last_runs = dict(Reconciliation.objects.order_by("month").values_list("month", "ran_at"))
    stale_months = [month for month, ran_at in last_runs.items() if ran_at < due_at]
    if not stale_months:
        return None
    recent_months = list(last_runs)[-_RECENT_MONTHS:]
    unsettled_months = set(Finding.objects.filter(state__in=UNSETTLED).values_list("month", flat=True).distinct())
    for month in stale_months:
        if month in recent_months or month in unsettled_months:
            return DueWork(
                due_at,
                f"{month_text(month)}利用分の照合",
                partial(reconcile_whole_month, month=month),
                locks=[LockArea.WHOLESALE],
            )
    return None
