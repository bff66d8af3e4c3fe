"""API operations on mobile orders."""

from collections.abc import Iterable, Iterator
from typing import Any

from django.shortcuts import get_object_or_404

from bssplatform.api import inputs, outputs
from bssplatform.api.endpoints import ApiRequest, endpoint
from bssplatform.api.inputs import input_serializer
from bssplatform.api.outputs import output_serializer
from bssplatform.api.pagination import filter_listing, list_query, page_serializer, paginate, search_field
from bssplatform.api.resources.contracts import (
    REMARKS_INPUT,
    channel_reference,
    contract_reference,
    plan_reference,
    sales_inputs,
)
from bssplatform.api.resources.customers import customer_reference
from bssplatform.api.resources.order_inputs import inputs_for_order_fields, pick, refuse_unused_fields
from bssplatform.api.resources.orders import MEMO, WITHDRAWAL
from common.errors import Refused
from contracts.custom_fields import remarks_in
from contracts.models import Contract
from orders.fibre.order_fields import OrderField
from orders.mobile import order_fields
from orders.mobile.listings import MobileOrderListing
from orders.mobile.models import OPENINGS, Kind, MobileOrder, State
from orders.mobile.services import place
from tenants.permissions import Permission

_ORDER = output_serializer(
    "MobileOrder",
    number=outputs.text(),
    kind=outputs.choice(Kind.choices),
    state=outputs.choice(State.choices),
    customer=outputs.text(source="customer.code"),
    contract=outputs.text(source="contract.code"),
    plan=outputs.text(source="plan.code"),
    details=outputs.text_dict(),
    options=outputs.json_object(source="items", help_text="1 for an option that begins, and 0 for one that ends."),
    wished_date=outputs.date(),
    completed_date=outputs.date(null=True),
    problem=outputs.text(),
    memo=outputs.text(),
    placed_at=outputs.datetime(),
    placed_by=outputs.text(),
)


def _order_fields_of(kinds: Iterable[str]) -> Iterator[OrderField]:
    for kind in kinds:
        for section in order_fields.SECTIONS.get(kind, ()):
            yield from section.particulars


_DETAILS = input_serializer("MobileDetails", **inputs_for_order_fields(_order_fields_of(order_fields.SECTIONS)))


def _shared_fields() -> dict[str, Any]:
    return {
        "details": _DETAILS(required=False),
        "options": inputs.list_of(
            inputs.parsed_text(str, required=True), "The codes of all the options that the line is to have."
        ),
        "wished_date": inputs.date("By default today."),
        "memo": inputs.text(2000, multiline=True),
    }


_NEW_SIM_ORDER = input_serializer(
    "NewMobileOrder",
    kind=inputs.choice([(kind.value, kind.label) for kind in OPENINGS], required=True),
    customer=customer_reference(required=True),
    plan=plan_reference(required=True),
    channel=channel_reference(),
    site=inputs.text(100, "拠点名"),
    contract_memo=inputs.text(2000, multiline=True),
    remarks=REMARKS_INPUT(required=False),
    **sales_inputs(),
    **_shared_fields(),
)
_NEW_CHANGE_ORDER = input_serializer(
    "NewMobileChange",
    kind=inputs.choice([(kind.value, kind.label) for kind in Kind if kind not in OPENINGS], required=True),
    plan=plan_reference("For the kind `plan`."),
    **_shared_fields(),
)
_QUERY = list_query(
    "MobileOrder",
    q=search_field("order numbers, phone numbers and customers"),
    kind=inputs.choice(Kind.choices),
    state=inputs.choice(State.choices),
    customer=customer_reference(),
    contract=contract_reference(),
)


def _build_order_request(values: dict[str, Any]) -> place.MobileOrderRequest:
    used_names = [field.name for field in _order_fields_of([values["kind"]])]
    refuse_unused_fields(values.get("details", {}), used_names, prefix="details.")
    return place.MobileOrderRequest(Kind(values["kind"]), **pick(values, "plan", *_shared_fields()))


def _find_order(number: str) -> MobileOrder:
    return get_object_or_404(MobileOrder, number=number)


@endpoint("GET mobile-orders/", Permission.MOBILE_VIEW, query=_QUERY, gives=page_serializer(_ORDER))
def list_mobile_orders(request: ApiRequest) -> dict[str, Any]:
    """List mobile orders"""
    return paginate(request, filter_listing(request, MobileOrderListing).select_related("customer", "contract", "plan"))


@endpoint("POST mobile-orders/", Permission.MOBILE_REGISTER, takes=_NEW_SIM_ORDER, gives=_ORDER, status=201)
def order_sim(request: ApiRequest) -> MobileOrder:
    """Order a SIM

    A voice plan waits for the identity check, for which the holder is mailed a link.
    """
    contract_values = pick(request.values, "customer", "channel", "site", "contract_memo", "campaign_code", "referrer")
    remarks = remarks_in(request.values.get("remarks", {}))
    return place.order_sim(
        actor=request.actor, request=_build_order_request(request.values), remarks=remarks, **contract_values
    )


@endpoint(
    "POST contracts/<code:code>/mobile-orders/",
    Permission.MOBILE_CHANGE,
    takes=_NEW_CHANGE_ORDER,
    gives=_ORDER,
    status=201,
)
def order_mobile_change(request: ApiRequest, code: str) -> MobileOrder:
    """Order a change to a mobile line, or its cancellation"""
    values = request.values
    contract = get_object_or_404(Contract, code=code)
    # The fields `plan` and `options` each belong to the kind of the same name.
    refuse_unused_fields(pick(values, Kind.PLAN.value, Kind.OPTIONS.value), [values["kind"]])
    if values["kind"] == Kind.OPTIONS and "options" not in values:
        raise Refused("変更後のオプションをすべて指定してください。", field="options")
    return place.order_change(actor=request.actor, contract=contract, request=_build_order_request(values))


@endpoint("GET mobile-orders/<code:number>/", Permission.MOBILE_VIEW, gives=_ORDER)
def get_mobile_order(request: ApiRequest, number: str) -> MobileOrder:
    """Get a mobile order"""
    return _find_order(number)


@endpoint("PATCH mobile-orders/<code:number>/", Permission.MOBILE_CHANGE, takes=MEMO)
def change_mobile_order_memo(request: ApiRequest, number: str) -> None:
    """Change a mobile order's memo"""
    place.change_memo(actor=request.actor, order=_find_order(number), **request.values)


@endpoint("POST mobile-orders/<code:number>/withdraw/", Permission.MOBILE_CHANGE, takes=WITHDRAWAL)
def withdraw_mobile_order(request: ApiRequest, number: str) -> None:
    """Withdraw a mobile order"""
    place.withdraw_mobile_order(actor=request.actor, order=_find_order(number), **request.values)
