"""Places the orders that change or end a running line."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from itertools import chain

from common.dates import date_text
from common.errors import Busy, Refused
from contracts.catalog.enums import Service
from contracts.catalog.models import Plan
from contracts.catalog.services.store import load_tariff
from contracts.catalog.tariff import Tariff
from contracts.models import Contract
from contracts.services.lifecycle import require_cooling_off, require_in_service, require_started
from contracts.timeline import Timeline
from contracts.timeline_loader import load_timeline
from orders.fibre import areas, options, order_fields
from orders.fibre.option_rules import require_all_on_sale, require_in_area, resolve_options
from orders.fibre.options import Options
from orders.fibre.services.lines import line_of
from orders.hooks import overdue_invoices
from orders.models import Order
from orders.services.place import PlacedOrder, find_by_request_key, store_orders
from orders.services.preview import assumed_date, timeline_after_orders
from orders.services.quotes import require_combination_rules
from orders.states import CLOSINGS, OPEN, OPENINGS, UNDER_WAY, Kind
from orders.works import Works
from tenants.locking import LockArea, write_transaction
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

CHANGE_KINDS: dict[str, list[Kind]] = {
    Service.FIBRE: [kind for kind in Kind if kind not in OPENINGS],
    Service.VOICE: [Kind.PLAN, Kind.OPTIONS, Kind.RELOCATE, Kind.CANCEL],
}
"""The kinds of order that a running contract takes, by service."""
_MAX_INVOICES_NAMED = 3


@dataclass
class ChangeRequest:
    """What staff or an API client ask for in an order that changes or ends a line."""

    kind: Kind
    wished_date: date | None = None
    """The requested date, for the kinds of order whose fields have no works date."""
    plan: Plan | None = None
    particulars: Mapping[str, str | None] = field(default_factory=dict)
    options: Options = field(default_factory=Options)
    works: Works = field(default_factory=Works)
    area: str = ""
    memo: str = ""
    request_key: str = ""


def require_changeable(tenant: Tenant, contract: Contract, kind: Kind) -> None:
    """Refuses a kind of order that the contract cannot take now, as when a conflicting order is open."""
    if kind not in CHANGE_KINDS.get(contract.first_plan.service, ()):
        raise Refused(f"この契約では、{kind.label}は申し込めません。")
    require_started(contract)
    if contract.end_date and (kind in CLOSINGS or contract.end_date < tenant.today()):
        raise Refused(f"この契約は、{date_text(contract.end_date)}が終了日です。")
    for other in contract.orders.filter(state__in=OPEN):
        if kind in (other.kind, Kind.MOVE_OUT) or other.kind in CLOSINGS:
            name = f"{other.get_kind_display()}のオーダー {other.number}"
            raise Refused(f"{name} が進行中のため、{kind.label}は申し込めません。完了を待つか、取り下げてください。")
    if kind == Kind.MOVE_OUT:
        _require_no_overdue_invoices(tenant, contract, kind)


def _require_no_overdue_invoices(tenant: Tenant, contract: Contract, kind: Kind) -> None:
    owner_id = load_timeline(contract.pk).owner_on(tenant.today())
    overdue = list(chain.from_iterable(overdue_invoices(tenant, owner_id)))
    if overdue:
        numbers = "、".join(overdue[:_MAX_INVOICES_NAMED])
        raise Refused(f"支払期限を過ぎた請求({numbers})があるため、{kind.label}は申し込めません。")


def order_change(*, actor: Actor, contract: Contract, request: ChangeRequest) -> PlacedOrder:
    """Places an order that changes or ends a line. A repeated request key returns the earlier order."""
    with write_transaction(
        actor, Permission.FIBRE_CHANGE, locks=[LockArea.CONTRACTS.of(contract.pk), LockArea.CONTRACT_IDS]
    ) as tenant:
        earlier = find_by_request_key(request.request_key)
        if earlier:
            return PlacedOrder(earlier)
        contract.refresh_from_db()
        require_changeable(tenant, contract, request.kind)
        before = load_timeline(contract.pk)
        order = _build_order(actor, contract, before, request)
        tariff = load_tariff()
        ordered = Options.from_json(order.options)
        catalog = tariff.plan_catalog[order.plan.code]
        order.works = request.works.with_porting(catalog, ordered).validated_json(catalog)
        new_plan = order.plan.code if order.kind == Kind.PLAN else None
        require_in_area(tariff, new_plan, ordered, order.area)
        added = Options(dict.fromkeys(ordered.items.keys() - {item.code for item in before.items}, 1))
        require_all_on_sale(tariff, new_plan, added, request.works, tenant.today())
        # The remaining checks try out the stored order. A refusal rolls it back.
        store_orders(actor, [order])
        after = timeline_after_orders(actor, order)
        if order.kind not in CLOSINGS:
            require_combination_rules(tariff, before, after, order.wished_date or tenant.today())
            _require_combination_rules_with_open_orders(actor, order, before)
        return PlacedOrder(order, list(_warnings(order, after)))


def _require_combination_rules_with_open_orders(actor: Actor, order: Order, before: Timeline) -> None:
    """Refuses a plan or option order that breaks a combination rule together with the contract's other open ones."""
    kinds = [Kind.PLAN, Kind.OPTIONS]
    if order.kind not in kinds:
        return
    others = list(order.contract.orders.filter(state__in=UNDER_WAY, kind__in=kinds).exclude(pk=order.pk))
    if not others:
        return
    try:
        last_day = max(assumed_date(actor, open_order) for open_order in (order, *others))
        require_combination_rules(load_tariff(), before, timeline_after_orders(actor, order, *others), last_day)
    except Busy:
        raise
    except Refused as refusal:
        raise Refused(f"進行中のオーダー {others[0].number} と合わせると、次のようになります。\n{refusal}") from None


def _warnings(order: Order, after: Timeline) -> Iterator[str]:
    if order.kind == Kind.CANCEL:
        for other in order.contract.dependants.filter(abandoned=False, end_date=None).select_related("first_plan"):
            yield f"この回線で使っている契約 {other.code}({other.first_plan.name})も、同じ日に終了します。"
    if Options.from_json(order.options).ended_numbers:
        tariff = load_tariff()
        held = options.held_quantities(tariff, after, order.wished_date or date.max)
        addons = [tariff.items[code].name for code in held if tariff.items[code].role in options.PER_NUMBER_ROLES]
        if addons:
            yield f"{'、'.join(addons)}は続きます。廃止する番号に付いているものは、数を減らしてください。"


def _build_order(actor: Actor, contract: Contract, timeline: Timeline, request: ChangeRequest) -> Order:
    """Checks the request, and returns its unsaved order."""
    kind = request.kind
    today = actor.tenant.today()
    tariff = load_tariff()
    order = Order(
        kind=kind,
        contract=contract,
        customer_id=timeline.owner_on(today),
        area=line_of(actor, contract).area,
        memo=request.memo,
        request_key=request.request_key,
    )
    sections = order_fields.sections_of(kind, contract.first_plan.service)
    order.particulars = order_fields.validate_fields(sections, request.particulars, today)
    day = _requested_date(order, request, today)
    order.wished_date = day
    order.plan = Plan.objects.get(code=timeline.plan_on(day))

    if kind == Kind.PLAN:
        if request.plan is None or request.plan == order.plan:
            raise Refused("希望日の時点と異なるプランを選んでください。", field="plan")
        order.plan = request.plan
    elif kind == Kind.OPTIONS:
        _set_options(order, request, tariff, timeline, today)
    elif kind == Kind.RELOCATE:
        _require_same_area(order, request.area)
    elif order.particulars.get("document_date"):
        require_cooling_off(timeline, date.fromisoformat(order.particulars["document_date"]), today)
    return order


def _requested_date(order: Order, request: ChangeRequest, today: date) -> date:
    """Checks and returns the first choice of works date, or else the request's own date."""
    works_date = order.particulars.get("works_wish1")
    field_name = "works_wish1" if works_date else "wished_date"
    day = date.fromisoformat(works_date) if works_date else request.wished_date
    if not day:
        raise Refused("希望日は必須です。", field=field_name)
    order_fields.check_requested_date(day, today, field_name)
    require_in_service(order.contract, day, field_name)
    return day


def _set_options(order: Order, request: ChangeRequest, tariff: Tariff, timeline: Timeline, today: date) -> None:
    held = options.held_quantities(tariff, timeline, today)
    held_numbers = options.active_numbers(timeline)
    ordered = resolve_options(tariff, order.plan.code, request.options, held, held_numbers)
    if ordered == Options():
        raise Refused("いまの契約から変わるものがありません。")
    order.options = ordered.as_json()
    order.particulars |= order_fields.validate_fields(ordered.sections(tariff), request.particulars, today)


def _require_same_area(order: Order, chosen_area: str) -> None:
    new_area = areas.resolve_area(order.particulars["site_postcode"], order.particulars["site_address"], chosen_area)
    if new_area != order.area and order.contract.first_plan.service == Service.FIBRE:
        message = f"{order.get_area_display()}から{new_area.label}のエリアへは移転できません。"
        raise Refused(message + "廃止と新規で申し込んでください。", field="site_address")
