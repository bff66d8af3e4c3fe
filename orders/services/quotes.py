"""A contract that does not exist yet: whether it may be ordered, and what it would cost."""

from collections.abc import Sequence
from datetime import date, time

from common.dates import add_months, at_jst
from common.errors import Refused
from common.pdf import render_pdf
from contracts.catalog.services.store import load_tariff
from contracts.catalog.tariff import Tariff
from contracts.hooks import MonthEstimate, estimate_months
from contracts.timeline import HeldNumber, ItemTimeline, Terms, Timeline, WorkJobTimeline
from contracts.validation.combinations import broken_rules
from orders.fibre.options import Options, resolved
from orders.works import Works
from tenants.audit.log import record
from tenants.permissions import Actor, Permission
from tenants.services.settings import logo_url

MONTHS_QUOTED = 3
QUOTING = (Permission.FIBRE_REGISTER, Permission.FIBRE_CHANGE, Permission.CATALOG_VIEW)


def hypothetical_timeline(plan: str, options: Options, start: date, *, line: int | None) -> Timeline:
    items = [
        ItemTimeline(key, code, first_terms=Terms(quantity, options.prices.get(code)))
        for key, (code, quantity) in enumerate(options.items.items())
    ]
    numbers = [HeldNumber(ordered.number) for ordered in options.numbers]
    return Timeline(0, "(見積)", 0, plan, start, line=line, items=items, numbers=numbers)


def require_rules_kept(tariff: Tariff, before: Timeline | None, after: Timeline, day: date) -> None:
    """A rule that the contract already broke stops nothing, so that one moved in as it was can still be changed."""
    already = broken_rules(tariff, before, day) if before else {}
    broken = [message for code, message in broken_rules(tariff, after, day).items() if code not in already]
    if broken:
        raise Refused("\n".join(broken))


def quote(*, actor: Actor, plan: str, options: Options, works: Works, start: date) -> list[MonthEstimate]:
    """The first months of a contract that is applied for today."""
    actor.require_any(QUOTING)
    tariff = load_tariff()
    catalog = tariff.plan_catalog[plan]
    wanted = resolved(tariff, plan, options, {}, [])
    contract = hypothetical_timeline(plan, wanted, start, line=-1)  # Any line will do for the price.
    require_rules_kept(tariff, None, contract, start)
    contract.applied = actor.tenant.today()
    works = works.with_porting(catalog, wanted)
    if works.checked(catalog):
        at = at_jst(start, time.fromisoformat(works.time))
        contract.works = (WorkJobTimeline(0, "見積", at, tuple(works.rows.items()), works.instalments),)
    (months,) = estimate_months(actor.tenant, contract, [add_months(start, ahead) for ahead in range(MONTHS_QUOTED)])
    return months


def quote_pdf(*, actor: Actor, recipient: str, plan: str, start: date, months: Sequence[MonthEstimate]) -> bytes:
    actor.require_any(QUOTING)
    tenant = actor.tenant
    context = {"tenant": tenant, "logo": logo_url(tenant.logo), "recipient": recipient, "plan": plan, "start": start}
    record(actor, "見積書のダウンロード", plan)
    return render_pdf("orders/quote_pdf.html", context | {"months": months})
