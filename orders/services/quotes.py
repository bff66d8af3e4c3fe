"""Quotes for a contract that does not exist yet: whether it may be ordered, and what it would cost."""

from collections.abc import Sequence
from datetime import date, time
from typing import NamedTuple

from common.dates import add_months, at_jst
from common.errors import Refused
from common.pdf import render_pdf
from contracts.catalog.enums import Service
from contracts.catalog.services.store import load_tariff
from contracts.catalog.tariff import Tariff
from contracts.hooks import MonthEstimate, estimate_months, estimate_outlook
from contracts.services.outlook import Outlook
from contracts.timeline import HeldNumber, ItemTimeline, Terms, Timeline, WorkJobTimeline
from contracts.validation.combinations import broken_rules
from contracts.validation.sales import canonical_code
from customers.models import Customer
from orders.fibre.option_rules import resolve_options
from orders.fibre.options import Options
from orders.mobile.selectors import placeholder_number
from orders.services.quote_notes import quote_notes
from orders.works import Works
from tenants.audit.log import record
from tenants.permissions import Actor, Permission
from tenants.services.settings import logo_url

MONTHS_QUOTED = 3
_NEW_CODE = "見積"
"""It sorts after every 契約ID, as the next one to be assigned usually does."""
QUOTE_PERMISSIONS = (Permission.FIBRE_REGISTER, Permission.FIBRE_CHANGE, Permission.CATALOG_VIEW)


def hypothetical_timeline(plan: str, options: Options, start: date, *, line: int | None) -> Timeline:
    """Builds the timeline of an unsaved contract. `line` is the ID of the fibre contract that it runs on."""
    items = [
        ItemTimeline(index, code, first_terms=Terms(quantity, options.prices.get(code)))
        for index, (code, quantity) in enumerate(options.items.items())
    ]
    numbers = [HeldNumber(ordered.number) for ordered in options.numbers]
    return Timeline(0, _NEW_CODE, 0, plan, start, line=line, items=items, numbers=numbers)


def require_combination_rules(tariff: Tariff, before: Timeline | None, after: Timeline, day: date) -> None:
    """Refuses a change that breaks one of the catalog's combination rules.

    A rule that the contract already broke is ignored, so that an imported contract can still be changed.
    """
    already_broken = broken_rules(tariff, before, day) if before else {}
    broken = [message for code, message in broken_rules(tariff, after, day).items() if code not in already_broken]
    if broken:
        raise Refused("\n".join(broken))


def outlook_worth_showing(actor: Actor, contract: Timeline, day: date) -> Outlook | None:
    """Returns the customer's totals with a new or changed contract, unless its first months already tell them.

    Only those who may view invoices are shown what the customer's other contracts cost.
    """
    (outlook,) = estimate_outlook(actor.tenant, [contract], day, actor.can(Permission.INVOICE_VIEW))
    return outlook if outlook.other_contracts or len(outlook.months) > MONTHS_QUOTED else None


class Prospect(NamedTuple):
    """Whom a quote is for, and how they would order. Discounts can depend on each."""

    customer: Customer | None = None
    channel: str = ""
    campaign_code: str = ""


_ANYONE = Prospect()


class Quote(NamedTuple):
    """A new contract's first months, and its totals until its last temporary price or discount has ended."""

    months: list[MonthEstimate]
    outlook: Outlook | None
    notes: Sequence[str] = ()
    """What the amounts do not show: the options, the terms, and what leaving can cost."""


def quote(
    *, actor: Actor, plan: str, options: Options, works: Works, start: date, prospect: Prospect = _ANYONE
) -> Quote:
    """Estimates a contract that is applied for today and starts on `start`."""
    actor.require_any(QUOTE_PERMISSIONS)
    tariff = load_tariff()
    catalog = tariff.plan_catalog[plan]
    resolved = resolve_options(tariff, plan, options, held={}, held_numbers=[])
    contract = hypothetical_timeline(plan, resolved, start, line=-1)  # Any line will do for the price.
    if tariff.plans[plan].service == Service.MOBILE:
        contract.numbers = [HeldNumber(placeholder_number(tariff, plan))]
    require_combination_rules(tariff, None, contract, start)
    contract.applied = actor.tenant.today()
    _sell_to(actor, contract, prospect)
    works = works.with_porting(catalog, resolved)
    if works.validated_json(catalog):
        starts_at = at_jst(start, time.fromisoformat(works.time))
        contract.works = (WorkJobTimeline(0, "見積", starts_at, tuple(works.rows.items()), works.instalments),)
    (months,) = estimate_months(actor.tenant, contract, [add_months(start, offset) for offset in range(MONTHS_QUOTED)])
    return Quote(months, outlook_worth_showing(actor, contract, start), list(quote_notes(tariff, contract)))


def _sell_to(actor: Actor, contract: Timeline, prospect: Prospect) -> None:
    tariff = load_tariff()
    if prospect.customer:
        actor.require(Permission.CUSTOMER_VIEW)
        contract.first_customer = prospect.customer.pk
    contract.channel = prospect.channel
    contract.campaign_code = canonical_code(tariff, contract.first_plan, prospect.campaign_code)
    code = tariff.plan_catalog[contract.first_plan].codes.get(contract.campaign_code)
    if contract.campaign_code and not (code and contract.application_date in code.applied):
        raise Refused("今日のこのプランの申込には使えないコードです。", field="campaign_code")


def quote_pdf(*, actor: Actor, recipient: str, plan: str, start: date, quoted: Quote) -> bytes:
    """Renders a quote as a PDF, and audits the download."""
    actor.require_any(QUOTE_PERMISSIONS)
    tenant = actor.tenant
    context = {"tenant": tenant, "logo": logo_url(tenant.logo), "recipient": recipient, "plan": plan, "start": start}
    record(actor, "見積書のダウンロード", plan)
    return render_pdf("orders/quote_pdf.html", context | quoted._asdict())
