"""Mobile orders."""

from typing import Any

from django.shortcuts import get_object_or_404

from bssplatform.api import outputs as out
from bssplatform.api.endpoints import ApiRequest, endpoint
from bssplatform.api.inputs import Choice, DateInput, Text, input_serializer, several, words
from bssplatform.api.pagination import filtered, list_query, page_of, paged, search
from bssplatform.api.resources.contracts import REMARKS_INPUT, channel_reference, contract_reference, plan_reference
from bssplatform.api.resources.customers import customer_reference
from bssplatform.api.resources.order_parts import particular_fields, require_all_used
from bssplatform.api.resources.orders import MEMO, WITHDRAWAL
from common.errors import Refused
from contracts.custom_fields import remarks_in
from contracts.models import Contract
from orders.mobile import order_fields
from orders.mobile.listings import MobileOrderListing
from orders.mobile.models import OPENINGS, Kind, MobileOrder, State
from orders.mobile.services import place
from tenants.permissions import Permission

_ORDER = out.output_serializer(
    "MobileOrder",
    number=out.text(),
    kind=out.code(Kind.choices),
    state=out.code(State.choices),
    customer=out.text(source="customer.code"),
    contract=out.text(source="contract.code"),
    plan=out.text(source="plan.code"),
    details=out.text_map(),
    options=out.Document(source="items", help_text="1 for an option that begins, and 0 for one that ends."),
    wished_date=out.day(),
    completed_date=out.day(null=True),
    problem=out.text(),
    memo=out.text(),
    placed_at=out.moment(),
    placed_by=out.text(),
)
_DETAILS = input_serializer(
    "MobileDetails",
    **particular_fields(
        each for sections in order_fields.SECTIONS.values() for section in sections for each in section.particulars
    ),
)


def _shared() -> dict[str, Any]:
    return {
        "details": _DETAILS(required=False),
        "options": several(Text(str, required=True), "The codes of all the options that the line is to have."),
        "wished_date": DateInput("By default today."),
        "memo": words(2000, multiline=True),
    }


_OPENING = input_serializer(
    "NewMobileOrder",
    kind=Choice([(kind.value, kind.label) for kind in OPENINGS], required=True),
    customer=customer_reference(required=True),
    plan=plan_reference(required=True),
    channel=channel_reference(),
    site=words(100, "拠点名"),
    contract_memo=words(2000, multiline=True),
    remarks=REMARKS_INPUT(required=False),
    **_shared(),
)
_CHANGE = input_serializer(
    "NewMobileChange",
    kind=Choice([(kind.value, kind.label) for kind in Kind if kind not in OPENINGS], required=True),
    plan=plan_reference("For the kind `plan`."),
    **_shared(),
)
_QUERY = list_query(
    "MobileOrder",
    q=search("order numbers, phone numbers and customers"),
    kind=Choice(Kind.choices),
    state=Choice(State.choices),
    customer=customer_reference(),
    contract=contract_reference(),
)


def _request(values: dict[str, Any]) -> place.MobileOrderRequest:
    used = [each.name for section in order_fields.SECTIONS.get(values["kind"], ()) for each in section.particulars]
    require_all_used(values.get("details", {}), used, "details.")
    return place.MobileOrderRequest(
        Kind(values["kind"]), **{name: values[name] for name in ("plan", *_shared()) if name in values}
    )


def _found(number: str) -> MobileOrder:
    return get_object_or_404(MobileOrder, number=number)


@endpoint("GET mobile-orders/", Permission.MOBILE_VIEW, query=_QUERY, gives=page_of(_ORDER))
def list_mobile_orders(call: ApiRequest) -> dict[str, Any]:
    """List mobile orders"""
    return paged(call, filtered(call, MobileOrderListing).select_related("customer", "contract", "plan"))


@endpoint("POST mobile-orders/", Permission.MOBILE_REGISTER, takes=_OPENING, gives=_ORDER, status=201)
def order_sim(call: ApiRequest) -> MobileOrder:
    """Order a SIM

    A voice plan waits for the identity check, for which the holder is mailed a link.
    """
    named = {
        name: call.values[name] for name in ("customer", "channel", "site", "contract_memo") if name in call.values
    }
    remarks = remarks_in(call.values.get("remarks", {}))
    return place.order_sim(actor=call.actor, request=_request(call.values), remarks=remarks, **named)


@endpoint(
    "POST contracts/<code:code>/mobile-orders/", Permission.MOBILE_CHANGE, takes=_CHANGE, gives=_ORDER, status=201
)
def order_mobile_change(call: ApiRequest, code: str) -> MobileOrder:
    """Order a change to a mobile line, or its cancellation"""
    values = call.values
    contract = get_object_or_404(Contract, code=code)
    require_all_used({name: values.get(name) for name in (Kind.PLAN.value, Kind.OPTIONS.value)}, [values["kind"]])
    if values["kind"] == Kind.OPTIONS and "options" not in values:
        raise Refused("変更後のオプションをすべて指定してください。", field="options")
    return place.order_change(actor=call.actor, contract=contract, request=_request(values))


@endpoint("GET mobile-orders/<code:number>/", Permission.MOBILE_VIEW, gives=_ORDER)
def get_mobile_order(call: ApiRequest, number: str) -> MobileOrder:
    """Get a mobile order"""
    return _found(number)


@endpoint("PATCH mobile-orders/<code:number>/", Permission.MOBILE_CHANGE, takes=MEMO)
def change_mobile_order_memo(call: ApiRequest, number: str) -> None:
    """Change a mobile order's memo"""
    place.change_memo(actor=call.actor, order=_found(number), **call.values)


@endpoint("POST mobile-orders/<code:number>/withdraw/", Permission.MOBILE_CHANGE, takes=WITHDRAWAL)
def withdraw_mobile_order(call: ApiRequest, number: str) -> None:
    """Withdraw a mobile order"""
    place.withdraw(actor=call.actor, order=_found(number), **call.values)
