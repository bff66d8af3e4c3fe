"""Orders that change or end a running line."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date

from common.dates import date_text
from common.errors import Refused
from contracts.catalog.enums import Service
from contracts.catalog.models import Plan
from contracts.catalog.services.store import load_tariff
from contracts.models import Contract
from contracts.services.lifecycle import require_cooling_off, require_in_service, require_started
from contracts.timeline import Timeline
from contracts.timeline_loader import load_timeline
from orders.fibre import areas, options, order_fields
from orders.fibre.options import Options
from orders.fibre.services.lines import line_of
from orders.hooks import overdue_invoices
from orders.models import Order
from orders.services.place import Placed, placed_under, store_orders
from orders.services.preview import assumed_date, outcome_of
from orders.services.quotes import require_rules_kept
from orders.states import CLOSINGS, OPEN, OPENINGS, UNDER_WAY, Kind
from orders.works import Works
from tenants.locking import tenant_transaction
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

CHANGES: dict[str, list[Kind]] = {
    Service.FIBRE: [kind for kind in Kind if kind not in OPENINGS],
    Service.VOICE: [Kind.PLAN, Kind.OPTIONS, Kind.RELOCATE, Kind.CANCEL],
}


@dataclass
class ChangeRequest:
    kind: Kind
    wished_date: date | None = None
    """For the kinds whose particulars have no works date."""
    plan: Plan | None = None
    particulars: Mapping[str, str | None] = field(default_factory=dict)
    options: Options = field(default_factory=Options)
    works: Works = field(default_factory=Works)
    area: str = ""
    memo: str = ""
    request_key: str = ""


def require_changeable(tenant: Tenant, contract: Contract, kind: Kind) -> None:
    if kind not in CHANGES.get(contract.first_plan.service, ()):
        raise Refused(f"この契約では、{kind.label}は申し込めません。")
    require_started(contract)
    if contract.end_date and (kind in CLOSINGS or contract.end_date < tenant.today()):
        raise Refused(f"この契約は、{date_text(contract.end_date)}が終了日です。")
    for other in contract.orders.filter(state__in=OPEN):
        if kind in (other.kind, Kind.MOVE_OUT) or other.kind in CLOSINGS:
            name = f"{other.get_kind_display()}のオーダー {other.number}"
            raise Refused(f"{name} が進行中のため、{kind.label}は申し込めません。完了を待つか、取り下げてください。")
    if kind == Kind.MOVE_OUT:
        owner = load_timeline(contract.pk).owner_on(tenant.today())
        overdue = [number for numbers in overdue_invoices(tenant, owner) for number in numbers]
        if overdue:
            raise Refused(f"支払期限を過ぎた請求({'、'.join(overdue[:3])})があるため、{kind.label}は申し込めません。")


def order_change(*, actor: Actor, contract: Contract, request: ChangeRequest) -> Placed:
    with tenant_transaction(actor, Permission.FIBRE_CHANGE) as tenant:
        earlier = placed_under(request.request_key)
        if earlier:
            return Placed(earlier)
        contract.refresh_from_db()
        require_changeable(tenant, contract, request.kind)
        order = _order(actor, contract, before := load_timeline(contract.pk), request)
        tariff = load_tariff()
        wanted = Options.of(order.options)
        catalog = tariff.plan_catalog[order.plan.code]
        order.works = request.works.with_porting(catalog, wanted).checked(catalog)
        options.require_in_area(tariff, order.plan.code if order.kind == Kind.PLAN else None, wanted, order.area)
        store_orders(actor, [order])
        after = outcome_of(actor, order)
        if order.kind not in CLOSINGS:
            require_rules_kept(tariff, before, after, order.wished_date or tenant.today())
            _require_rules_kept_with_others(actor, order, before)
        return Placed(order, list(_warnings(order, after)))


def _require_rules_kept_with_others(actor: Actor, order: Order, before: Timeline) -> None:
    open_orders = order.contract.orders.filter(state__in=UNDER_WAY, kind__in=[Kind.PLAN, Kind.OPTIONS])
    if order.kind in (Kind.PLAN, Kind.OPTIONS) and (others := list(open_orders.exclude(pk=order.pk))):
        try:
            day = max(assumed_date(actor, each) for each in (order, *others))
            require_rules_kept(load_tariff(), before, outcome_of(actor, order, *others), day)
        except Refused as refusal:
            raise Refused(
                f"進行中のオーダー {others[0].number} と合わせると、次のようになります。\n{refusal}"
            ) from None


def _warnings(order: Order, after: Timeline) -> Iterator[str]:
    if order.kind == Kind.CANCEL:
        for other in order.contract.dependants.filter(abandoned=False, end_date=None).select_related("first_plan"):
            yield f"この回線で使っている契約 {other.code}({other.first_plan.name})も、同じ日に終了します。"
    if Options.of(order.options).ended_numbers:
        tariff = load_tariff()
        held = options.held_on(tariff, after, order.wished_date or date.max)
        addons = [tariff.items[code].name for code in held if tariff.items[code].role in options.ON_A_NUMBER]
        if addons:
            yield f"{'、'.join(addons)}は続きます。廃止する番号に付いているものは、数を減らしてください。"


def _order(actor: Actor, contract: Contract, timeline: Timeline, request: ChangeRequest) -> Order:
    kind = request.kind
    today = actor.tenant.today()
    tariff = load_tariff()
    order = Order(
        kind=kind, contract=contract, customer_id=timeline.owner_on(today), area=line_of(actor, contract).area
    )
    order.memo = request.memo
    order.request_key = request.request_key
    order.particulars = order_fields.validate_fields(
        order_fields.sections_of(kind, contract.first_plan.service), request.particulars, today
    )
    works_wish = order.particulars.get("works_wish1")
    day_field = "works_wish1" if works_wish else "wished_date"
    day = date.fromisoformat(works_wish) if works_wish else request.wished_date
    if not day:
        raise Refused("希望日は必須です。", field=day_field)
    order_fields.check_requested_date(day, today, day_field)
    require_in_service(contract, day, day_field)
    order.wished_date, order.plan = day, Plan.objects.get(code=timeline.plan_on(day))

    if kind == Kind.PLAN:
        if request.plan is None or request.plan == order.plan:
            raise Refused("希望日の時点と異なるプランを選んでください。", field="plan")
        order.plan = request.plan
    elif kind == Kind.OPTIONS:
        held = options.held_on(tariff, timeline, today)
        numbers = options.lasting_numbers(timeline)
        wanted = options.resolved(tariff, order.plan.code, request.options, held, numbers)
        if wanted == options.Options():
            raise Refused("いまの契約から変わるものがありません。")
        order.options = wanted.as_json()
        order.particulars |= order_fields.validate_fields(wanted.sections(tariff), request.particulars, today)
    elif kind == Kind.RELOCATE:
        there = areas.area_of(order.particulars["site_postcode"], order.particulars["site_address"], request.area)
        if there != order.area and contract.first_plan.service == Service.FIBRE:
            message = f"{order.get_area_display()}から{there.label}のエリアへは移転できません。"
            raise Refused(message + "廃止と新規で申し込んでください。", field="site_address")
    elif arrived := order.particulars.get("document_date"):
        require_cooling_off(timeline, date.fromisoformat(arrived), today)
    return order
