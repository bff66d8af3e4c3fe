"""Fibre and voice orders."""

from typing import Any

from django.shortcuts import get_object_or_404

from bssplatform.api import outputs as out
from bssplatform.api.endpoints import ApiRequest, endpoint
from bssplatform.api.inputs import Choice, DateInput, Text, input_serializer, words
from bssplatform.api.pagination import filtered, list_query, page_of, paged, search
from bssplatform.api.resources import order_parts as parts
from bssplatform.api.resources.contracts import REMARKS_INPUT, channel_reference, contract_reference, plan_reference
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
from orders.services.place import Placed
from orders.states import OPENINGS, Kind, State
from tenants.permissions import Permission

_ORDER = out.output_serializer(
    "Order",
    number=out.text("事業者受付番号"),
    kind=out.code(Kind.choices),
    state=out.code(State.choices),
    customer=out.text(source="customer.code"),
    contract=out.text(source="contract.code"),
    plan=out.text(source="plan.code"),
    area=out.code(Area.choices),
    particulars=out.text_map(),
    options=out.Document(),
    works=out.Document(),
    consent_number=out.text(),
    **{
        name: out.day(null=True)
        for name in ("consent_expiry", "wished_date", "survey_date", "works_date", "completed_date")
    },
    line_id=out.text(),
    problem=out.text("What keeps it from going on."),
    memo=out.text(),
    placed_at=out.moment(),
    placed_by=out.text(),
)
_PLACED = out.output_serializer("PlacedOrder", order=_ORDER(), warnings=out.texts())
_PARTICULARS = input_serializer("Particulars", **parts.particular_fields(ORDER_FIELDS.values()))


def _shared() -> dict[str, Any]:
    return {
        "particulars": _PARTICULARS(required=False),
        "options": parts.OPTIONS(required=False),
        "works": parts.WORKS(required=False),
        "area": Choice(Area.choices, "Only for a town on the border of east and west."),
        "memo": words(2000, multiline=True),
    }


_OPENING = input_serializer(
    "NewOrder",
    kind=Choice([(kind.value, kind.label) for kind in OPENINGS], required=True),
    customer=customer_reference(required=True),
    plan=plan_reference(required=True),
    consent_number=Text(parse_consent_number, "Required unless the kind is `new`."),
    consent_date=DateInput(),
    line=contract_reference("The fibre contract, for a plan that runs on one."),
    channel=channel_reference(),
    site=words(100),
    contract_memo=words(2000, multiline=True),
    remarks=REMARKS_INPUT(required=False),
    credentials=input_serializer(
        "Credentials",
        network_password=Text(parse_password, "Generated if left out, as the others are."),
        mail_address=Text(parse_mailbox),
        mail_password=Text(parse_password),
    )(required=False),
    **_shared(),
)
_CHANGE = input_serializer(
    "NewChangeOrder",
    kind=Choice([(kind.value, kind.label) for kind in Kind if kind not in OPENINGS], required=True),
    wished_date=DateInput("For every kind but `line` and `relocate`, which have `works_wish1`."),
    plan=plan_reference("For the kind `plan`."),
    **_shared(),
)
_QUERY = list_query(
    "Order",
    q=search("order and consent numbers, customers and remarks"),
    kind=Choice(Kind.choices),
    state=Choice([("open", "進行中すべて"), *State.choices]),
    since=DateInput("Placed on or after."),
    until=DateInput("Placed on or before."),
    customer=customer_reference(),
    contract=contract_reference(),
)


def _found(number: str) -> Order:
    return get_object_or_404(Order, number=number)


def _placed(call: ApiRequest, placed: Placed) -> Placed:
    parts.require_all_used(call.values.get("particulars", {}), placed.order.particulars, "particulars.")
    return placed


@endpoint("GET orders/", Permission.ORDER_VIEW, query=_QUERY, gives=page_of(_ORDER))
def list_orders(call: ApiRequest) -> dict[str, Any]:
    """List fibre and voice orders"""
    return paged(call, filtered(call, OrderListing))


@endpoint("POST orders/", Permission.FIBRE_REGISTER, takes=_OPENING, gives=_PLACED, status=201)
def order_line(call: ApiRequest) -> Placed:
    """Order a line

    It makes a contract that starts when the carrier reports the opening.
    """
    values = call.values
    kind = Kind(call.values["kind"])
    plan = call.values["plan"]
    if kind == Kind.NEW:
        parts.require_all_used({name: values.get(name) for name in ("consent_number", "consent_date")}, ())
    elif not values.get("consent_number"):
        raise Refused("承諾番号は必須です。", field="consent_number")
    plain = ("line", "area", "consent_number", "consent_date", "site", "contract_memo", "memo")
    application = new_lines.Application(
        kind,
        values["customer"],
        plan,
        values.get("particulars", {}),
        parts.options_in(values, plan.code),
        Credentials(**values.get("credentials", {})),
        parts.works_in(values, kind, plan.code),
        channel_id=values["channel"].pk if "channel" in values else None,
        remarks=remarks_in(values.get("remarks", {})),
        **{name: values[name] for name in plain if name in values},
    )
    return _placed(call, new_lines.order_line(actor=call.actor, application=application))


@endpoint("POST contracts/<code:code>/orders/", Permission.FIBRE_CHANGE, takes=_CHANGE, gives=_PLACED, status=201)
def order_change(call: ApiRequest, code: str) -> Placed:
    """Order a change to a line, or its cancellation"""
    values = call.values
    kind = Kind(call.values["kind"])
    contract = get_object_or_404(Contract, code=code)
    applies = {
        "plan": kind == Kind.PLAN,
        "options": kind == Kind.OPTIONS,
        "wished_date": kind not in (Kind.LINE, Kind.RELOCATE),
    }
    parts.require_all_used(values, [name for name in values if applies.get(name, True)])
    plan = load_timeline(contract.pk).plan_on(call.actor.tenant.today())
    request = changes.ChangeRequest(
        kind,
        options=parts.options_in(values, plan),
        works=parts.works_in(values, kind, plan),
        **{name: values[name] for name in ("wished_date", "plan", "particulars", "area", "memo") if name in values},
    )
    return _placed(call, changes.order_change(actor=call.actor, contract=contract, request=request))


@endpoint("GET orders/<code:number>/", Permission.ORDER_VIEW, gives=_ORDER)
def get_order(call: ApiRequest, number: str) -> Order:
    """Get an order"""
    return _found(number)


MEMO = input_serializer("OrderMemo", memo=words(2000, multiline=True, required=True, allow_blank=True))
WITHDRAWAL = input_serializer("Withdrawal", reason=words(200, required=True))


@endpoint("PATCH orders/<code:number>/", Permission.ORDER_CHANGE, takes=MEMO)
def change_order_memo(call: ApiRequest, number: str) -> None:
    """Change an order's memo"""
    actions.change_memo(actor=call.actor, order=_found(number), **call.values)


@endpoint("POST orders/<code:number>/withdraw/", Permission.ORDER_CHANGE, takes=WITHDRAWAL)
def withdraw_order(call: ApiRequest, number: str) -> None:
    """Withdraw an order"""
    actions.withdraw_order(actor=call.actor, order=_found(number), **call.values)


@endpoint("POST orders/<code:number>/reinstate/", Permission.ORDER_CHANGE)
def reinstate_order(call: ApiRequest, number: str) -> None:
    """Take a withdrawal back"""
    actions.reinstate_order(actor=call.actor, order=_found(number))


@endpoint(
    "POST orders/<code:number>/inquiries/",
    Permission.ORDER_CHANGE,
    takes=input_serializer("Inquiry", text=words(2000, multiline=True, required=True)),
)
def ask_about_order(call: ApiRequest, number: str) -> None:
    """Raise a 確認依頼"""
    actions.ask(actor=call.actor, order=_found(number), **call.values)


_NEWS = input_serializer(
    "OrderNews",
    news=Choice(EVENT_TYPES, required=True),
    day=DateInput(required=True),
    line_id=Text(parse_identifier),
    lead=words(100, "Who is in charge."),
    note=words(500),
)


@endpoint("POST orders/<code:number>/news/", Permission.ORDER_CHANGE, takes=_NEWS)
def enter_order_news(call: ApiRequest, number: str) -> None:
    """Enter progress that the carrier reported outside its files"""
    rows.enter_carrier_event(actor=call.actor, order=_found(number), **call.values)
