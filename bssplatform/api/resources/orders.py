"""API operations on fibre and voice orders."""

from typing import Any

from django.shortcuts import get_object_or_404

from bssplatform.api import inputs, outputs
from bssplatform.api.endpoints import ApiRequest, endpoint
from bssplatform.api.inputs import input_serializer
from bssplatform.api.outputs import output_serializer
from bssplatform.api.pagination import filter_listing, list_query, page_serializer, paginate, search_field
from bssplatform.api.resources import order_inputs
from bssplatform.api.resources.contracts import (
    REMARKS_INPUT,
    channel_reference,
    contract_reference,
    plan_reference,
    sales_inputs,
)
from bssplatform.api.resources.customers import customer_reference
from common.errors import Refused
from contracts.custom_fields import remarks_in
from contracts.models import Contract
from contracts.timeline_loader import load_timeline
from orders.carrier import rows
from orders.carrier.importers import EVENT_TYPES, parse_identifier
from orders.fibre.consent import parse_consent_number
from orders.fibre.order_fields import ORDER_FIELDS
from orders.fibre.services import changes, new_lines
from orders.isp.services.accounts import Credentials
from orders.isp.validation import parse_mailbox, parse_password
from orders.listings import OrderListing
from orders.models import Area, Order
from orders.services import actions
from orders.services.place import PlacedOrder
from orders.states import OPENINGS, Kind, State
from tenants.permissions import Permission

_ORDER = output_serializer(
    "Order",
    number=outputs.text("事業者受付番号"),
    kind=outputs.choice(Kind.choices),
    state=outputs.choice(State.choices),
    customer=outputs.text(source="customer.code"),
    contract=outputs.text(source="contract.code"),
    plan=outputs.text(source="plan.code"),
    area=outputs.choice(Area.choices),
    particulars=outputs.text_dict(),
    options=outputs.json_object(),
    works=outputs.json_object(),
    consent_number=outputs.text(),
    consent_expiry=outputs.date(null=True),
    wished_date=outputs.date(null=True),
    survey_date=outputs.date(null=True),
    works_date=outputs.date(null=True),
    completed_date=outputs.date(null=True),
    line_id=outputs.text(),
    problem=outputs.text("What keeps it from going on."),
    memo=outputs.text(),
    placed_at=outputs.datetime(),
    placed_by=outputs.text(),
)
_PLACED_ORDER = output_serializer("PlacedOrder", order=_ORDER(), warnings=outputs.text_list())
_PARTICULARS = input_serializer("Particulars", **order_inputs.inputs_for_order_fields(ORDER_FIELDS.values()))


def _shared_fields() -> dict[str, Any]:
    return {
        "particulars": _PARTICULARS(required=False),
        "options": order_inputs.OPTIONS(required=False),
        "works": order_inputs.WORKS(required=False),
        "area": inputs.choice(Area.choices, "Only for a town on the border of east and west."),
        "memo": inputs.text(2000, multiline=True),
    }


_NEW_LINE_ORDER = input_serializer(
    "NewOrder",
    kind=inputs.choice([(kind.value, kind.label) for kind in OPENINGS], required=True),
    customer=customer_reference(required=True),
    plan=plan_reference(required=True),
    consent_number=inputs.parsed_text(parse_consent_number, "Required unless the kind is `new`."),
    consent_date=inputs.date(),
    line=contract_reference("The fibre contract, for a plan that runs on one."),
    channel=channel_reference(),
    site=inputs.text(100),
    **sales_inputs(),
    contract_memo=inputs.text(2000, multiline=True),
    remarks=REMARKS_INPUT(required=False),
    credentials=input_serializer(
        "Credentials",
        network_password=inputs.parsed_text(parse_password, "Generated if left out, as the others are."),
        mail_address=inputs.parsed_text(parse_mailbox),
        mail_password=inputs.parsed_text(parse_password),
    )(required=False),
    **_shared_fields(),
)
_NEW_CHANGE_ORDER = input_serializer(
    "NewChangeOrder",
    kind=inputs.choice([(kind.value, kind.label) for kind in Kind if kind not in OPENINGS], required=True),
    wished_date=inputs.date("For every kind but `line` and `relocate`, which have `works_wish1`."),
    plan=plan_reference("For the kind `plan`."),
    **_shared_fields(),
)
_QUERY = list_query(
    "Order",
    q=search_field("order and consent numbers, customers and remarks"),
    kind=inputs.choice(Kind.choices),
    state=inputs.choice([("open", "進行中すべて"), *State.choices]),
    since=inputs.date("Placed on or after."),
    until=inputs.date("Placed on or before."),
    customer=customer_reference(),
    contract=contract_reference(),
)


def _find_order(number: str) -> Order:
    return get_object_or_404(Order, number=number)


def _refuse_unused_particulars(request: ApiRequest, order: Order) -> None:
    """Refuses particulars that the order did not keep.

    Only placing it tells which apply. The refusal rolls the order back, as every write runs in a transaction.
    """
    sent = request.values.get("particulars", {})
    order_inputs.refuse_unused_fields(sent, order.particulars, prefix="particulars.")


@endpoint("GET orders/", Permission.ORDER_VIEW, query=_QUERY, gives=page_serializer(_ORDER))
def list_orders(request: ApiRequest) -> dict[str, Any]:
    """List fibre and voice orders"""
    return paginate(request, filter_listing(request, OrderListing))


@endpoint("POST orders/", Permission.FIBRE_REGISTER, takes=_NEW_LINE_ORDER, gives=_PLACED_ORDER, status=201)
def order_line(request: ApiRequest) -> PlacedOrder:
    """Order a line

    It makes a contract that starts when the carrier reports the opening.
    """
    values = request.values
    kind = Kind(values["kind"])
    plan = values["plan"]
    if kind == Kind.NEW:
        order_inputs.refuse_unused_fields(order_inputs.pick(values, "consent_number", "consent_date"), ())
    elif not values.get("consent_number"):
        raise Refused("承諾番号は必須です。", field="consent_number")
    application = new_lines.Application(
        kind,
        values["customer"],
        plan,
        values.get("particulars", {}),
        order_inputs.build_options(values, plan.code),
        Credentials(**values.get("credentials", {})),
        order_inputs.build_works(values, kind, plan.code, request.actor.tenant.today()),
        channel_id=values["channel"].pk if "channel" in values else None,
        remarks=remarks_in(values.get("remarks", {})),
        **order_inputs.pick(values, "line", "area", "consent_number", "consent_date", "site", "contract_memo", "memo"),
        **order_inputs.pick(values, "campaign_code", "referrer"),
    )
    placed = new_lines.order_line(actor=request.actor, application=application)
    _refuse_unused_particulars(request, placed.order)
    return placed


@endpoint(
    "POST contracts/<code:code>/orders/",
    Permission.FIBRE_CHANGE,
    takes=_NEW_CHANGE_ORDER,
    gives=_PLACED_ORDER,
    status=201,
)
def order_change(request: ApiRequest, code: str) -> PlacedOrder:
    """Order a change to a line, or its cancellation"""
    values = request.values
    kind = Kind(values["kind"])
    contract = get_object_or_404(Contract, code=code)
    applies = {
        "plan": kind == Kind.PLAN,
        "options": kind == Kind.OPTIONS,
        "wished_date": kind not in (Kind.LINE, Kind.RELOCATE),
    }
    order_inputs.refuse_unused_fields(values, [name for name in values if applies.get(name, True)])
    plan = load_timeline(contract.pk).plan_on(request.actor.tenant.today())
    change = changes.ChangeRequest(
        kind,
        options=order_inputs.build_options(values, plan),
        works=order_inputs.build_works(values, kind, plan, request.actor.tenant.today()),
        **order_inputs.pick(values, "wished_date", "plan", "particulars", "area", "memo"),
    )
    placed = changes.order_change(actor=request.actor, contract=contract, request=change)
    _refuse_unused_particulars(request, placed.order)
    return placed


@endpoint("GET orders/<code:number>/", Permission.ORDER_VIEW, gives=_ORDER)
def get_order(request: ApiRequest, number: str) -> Order:
    """Get an order"""
    return _find_order(number)


MEMO = input_serializer("OrderMemo", memo=inputs.text(2000, multiline=True, required=True, allow_blank=True))
WITHDRAWAL = input_serializer("Withdrawal", reason=inputs.text(200, required=True))


@endpoint("PATCH orders/<code:number>/", Permission.ORDER_CHANGE, takes=MEMO)
def change_order_memo(request: ApiRequest, number: str) -> None:
    """Change an order's memo"""
    actions.change_memo(actor=request.actor, order=_find_order(number), **request.values)


@endpoint("POST orders/<code:number>/withdraw/", Permission.ORDER_CHANGE, takes=WITHDRAWAL)
def withdraw_order(request: ApiRequest, number: str) -> None:
    """Withdraw an order"""
    actions.withdraw_order(actor=request.actor, order=_find_order(number), **request.values)


@endpoint("POST orders/<code:number>/reinstate/", Permission.ORDER_CHANGE)
def reinstate_order(request: ApiRequest, number: str) -> None:
    """Reinstate a withdrawn order"""
    actions.reinstate_order(actor=request.actor, order=_find_order(number))


@endpoint(
    "POST orders/<code:number>/inquiries/",
    Permission.ORDER_CHANGE,
    takes=input_serializer("Inquiry", text=inputs.text(2000, multiline=True, required=True)),
)
def ask_about_order(request: ApiRequest, number: str) -> None:
    """Raise an inquiry (確認依頼) about an order"""
    actions.ask(actor=request.actor, order=_find_order(number), **request.values)


_CARRIER_EVENT = input_serializer(
    "OrderNews",
    news=inputs.choice(EVENT_TYPES, required=True),
    day=inputs.date(required=True),
    line_id=inputs.parsed_text(parse_identifier),
    lead=inputs.text(100, "Who is in charge."),
    note=inputs.text(500),
)


@endpoint("POST orders/<code:number>/news/", Permission.ORDER_CHANGE, takes=_CARRIER_EVENT)
def enter_order_news(request: ApiRequest, number: str) -> None:
    """Enter a carrier event that was reported outside the carrier's files"""
    rows.enter_carrier_event(actor=request.actor, order=_find_order(number), **request.values)
