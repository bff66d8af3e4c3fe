from collections.abc import Sequence
from typing import Any

from django.shortcuts import get_object_or_404

from bssplatform.api import outputs as out
from bssplatform.api.endpoints import ApiRequest, endpoint
from bssplatform.api.inputs import (
    Choice,
    DateInput,
    Flag,
    Text,
    input_serializer,
    reference,
    several,
    whole,
    words,
    yen,
)
from bssplatform.api.pagination import filtered, list_query, page_of, paged, search
from bssplatform.api.resources.customers import customer_reference
from common.japanese.identifiers import parse_code, parse_phone
from contracts import permissions
from contracts.catalog.models import SERVICE_NAMES, Item, Plan, SalesChannel
from contracts.custom_fields import REMARKS, remarks_in
from contracts.listings import ContractListing, state_on
from contracts.models import CAUSES, END_REASONS, Contract, ContractItem, OwnerChange
from contracts.services import items, lifecycle, suspensions
from contracts.timeline import Cause, EndReason
from tenants.locking import tenant_transaction
from tenants.permissions import Permission

_STATES = {
    "pending": "開通待ち",
    "abandoned": "申込取消",
    "upcoming": "開始前",
    "active": "利用中",
    "suspended": "利用停止中",
    "ending": "解約予定",
    "ended": "解約済み",
}
_STATE_CODES = {label: code for code, label in _STATES.items()}
_CHANGING = (Permission.FIBRE_CHANGE, Permission.MOBILE_CHANGE, Permission.OWN_CHANGE)
REMARKS_INPUT = input_serializer("Remarks", **{name: words(limit, label) for name, (label, limit) in REMARKS.items()})


def contract_reference(help_text: str = "A contract's code.", **options: Any) -> Text:
    return reference(Contract, "契約ID", help_text, **options)


def plan_reference(help_text: str = "A plan's code.", **options: Any) -> Text:
    return reference(Plan, "プランコード", help_text, **options)


def channel_reference(**options: Any) -> Text:
    return reference(SalesChannel, "販売チャネル", "A sales channel's name.", by="name", **options)


_ITEM = out.output_serializer(
    "ContractItem",
    id=out.number(),
    code=out.text(),
    start_date=out.day("Null if it starts with the contract.", null=True),
    end_date=out.day(null=True),
    quantity=out.number("Today's."),
    special_price=out.number("Today's 特価, in yen.", null=True),
)
_CONTRACT = out.output_serializer(
    "Contract",
    code=out.text("契約ID"),
    customer=out.text("Today's owner.", source="owner.code"),
    service=out.code(SERVICE_NAMES.items(), source="first_plan.service"),
    plan=out.text("Today's plan.", source="plan_code"),
    plan_name=out.text(),
    first_plan=out.text(source="first_plan.code"),
    state=out.code(_STATES.items(), source="state_code"),
    start_date=out.day("Null until its order completes.", null=True),
    end_date=out.day(null=True),
    end_reason=out.text(),
    line_id=out.text("回線ID"),
    runs_on=out.text("The fibre contract that it runs on.", source="line_contract.code", null=True),
    channel=out.text(source="timeline.channel"),
    site=out.text(),
    memo=out.text(),
    remarks=out.text_map(),
    items=_ITEM(many=True, source="shown_items"),
    numbers=out.output_serializer(
        "ContractNumber",
        number=out.text(),
        start_date=out.day(source="start", null=True),
        end_date=out.day(source="end", null=True),
    )(many=True, source="timeline.numbers"),
    plan_changes=out.output_serializer("PlanChange", change_date=out.day(), plan=out.text())(
        many=True, source="shown_plans"
    ),
)


def _prepare(call: ApiRequest, batch: Sequence[Any]) -> None:
    ContractListing(call.actor).prepare(batch)
    today = call.actor.tenant.today()
    for row in batch:
        row.plan_code, row.state_code = row.timeline.plan_on(today), _STATE_CODES[row.state]
        row.shown_plans = [{"change_date": day, "plan": plan} for day, plan in row.timeline.plan_changes]
        row.shown_items = [
            {"id": item.id, "code": item.code, "start_date": item.start, "end_date": item.end}
            | item.terms_on(today)._asdict()
            for item in row.timeline.items
        ]


def _shown(call: ApiRequest, contract: Contract) -> Contract:
    row = Contract.objects.annotate(state=state_on(call.actor.tenant.today())).get(pk=contract.pk)
    _prepare(call, [row])
    return row


def _found(code: str) -> Contract:
    return get_object_or_404(Contract, code=code)


def _details() -> dict[str, Any]:
    return {
        "line_id": Text(parse_code, "回線ID"),
        "channel": channel_reference(allow_null=True),
        "site": words(100, "拠点名"),
        "memo": words(2000, multiline=True),
        "remarks": REMARKS_INPUT(required=False),
    }


_QUERY = list_query(
    "Contract",
    q=search("contract and line IDs, phone numbers, customers and remarks"),
    customer=customer_reference("Contracts that this customer has or had."),
    plan=plan_reference("Today's plan."),
    state=Choice(list(_STATES.items())),
    channel=channel_reference(),
)
_NEW = input_serializer(
    "NewContract",
    code=Text(parse_code, "Assigned if left out."),
    customer=customer_reference(required=True),
    plan=plan_reference(required=True),
    start_date=DateInput(required=True),
    numbers=several(Text(parse_phone, required=True), "The service's telephone numbers."),
    **_details(),
)


@endpoint("GET contracts/", *permissions.VIEWING, query=_QUERY, gives=page_of(_CONTRACT))
def list_contracts(call: ApiRequest) -> dict[str, Any]:
    """List contracts

    Those of the services that the token may view.
    """
    rows = filtered(call, ContractListing, state=_STATES.get(call.values.get("state", ""), ""))
    return paged(call, rows, lambda batch: _prepare(call, batch))


@endpoint("POST contracts/", *permissions.REGISTERING, takes=_NEW, gives=_CONTRACT, status=201)
def register_contract(call: ApiRequest) -> Contract:
    """Register a running contract

    It places no order. The permission is that of the plan's service.
    """
    tidied = {
        "numbers": tuple(dict.fromkeys(call.values.get("numbers", ()))),
        "remarks": remarks_in(call.values.get("remarks", {})),
    }
    return _shown(call, lifecycle.register_contract(actor=call.actor, **call.values | tidied))


@endpoint("GET contracts/<code:code>/", *permissions.VIEWING, gives=_CONTRACT)
def get_contract(call: ApiRequest, code: str) -> Contract:
    """Get a contract"""
    contract = _found(code)
    call.actor.require_any(permissions.to_view(contract.first_plan.service))
    return _shown(call, contract)


@endpoint(
    "PATCH contracts/<code:code>/", *_CHANGING, takes=input_serializer("ContractChange", **_details()), gives=_CONTRACT
)
def change_contract(call: ApiRequest, code: str) -> Contract:
    """Change a contract's details"""
    with tenant_transaction(call.actor, *_CHANGING):
        contract = _found(code)
        values = {name: getattr(contract, name) for name in _details()} | call.values
        values["remarks"] = remarks_in(contract.remarks | values["remarks"])
        lifecycle.change_details(actor=call.actor, contract=contract, **values)
    return _shown(call, contract)


_END = input_serializer(
    "ContractEnd",
    end_date=DateInput("Null withdraws the cancellation.", required=True, allow_null=True),
    reason=Choice([(str(code), label) for code, label in END_REASONS.items() if code and code != EndReason.WITH_LINE]),
    document_date=DateInput("For cooling-off: the day on which the contract's papers arrived."),
)


@endpoint(
    "POST contracts/<code:code>/end/",
    Permission.FIBRE_CHANGE,
    Permission.MOBILE_CHANGE,
    Permission.OWN_CANCEL,
    takes=_END,
)
def end_contract(call: ApiRequest, code: str) -> None:
    """End a contract

    The carrier is told nothing. To cancel a line, place an order.
    """
    lifecycle.end_contract(actor=call.actor, contract=_found(code), **call.values)


_PLAN = input_serializer("NewPlanChange", plan=plan_reference(required=True), change_date=DateInput(required=True))


@endpoint("POST contracts/<code:code>/plan-changes/", *_CHANGING, takes=_PLAN)
def change_plan(call: ApiRequest, code: str) -> None:
    """Change the plan from a day"""
    lifecycle.change_plan(actor=call.actor, contract=_found(code), **call.values)


_OWNER = input_serializer(
    "OwnerChange",
    customer=customer_reference(required=True),
    change_date=DateInput(required=True),
    reason=Choice(OwnerChange.Reason.choices),
)


@endpoint("POST contracts/<code:code>/owner-changes/", *_CHANGING, takes=_OWNER)
def change_owner(call: ApiRequest, code: str) -> None:
    """Change the owner from a day"""
    lifecycle.change_owner(actor=call.actor, contract=_found(code), **call.values)


_NUMBER = input_serializer("NewNumber", number=Text(parse_phone, required=True), start_date=DateInput(required=True))


@endpoint("POST contracts/<code:code>/numbers/", *_CHANGING, takes=_NUMBER)
def add_number(call: ApiRequest, code: str) -> None:
    """Add a telephone number"""
    lifecycle.add_number(actor=call.actor, contract=_found(code), **call.values)


def _ending(name: str, **more: Any) -> Any:
    return input_serializer(
        name, end_date=DateInput("Null withdraws the ending.", required=True, allow_null=True), **more
    )


@endpoint("POST contracts/<code:code>/numbers/<code:number>/end/", *_CHANGING, takes=_ending("NumberEnd"))
def end_number(call: ApiRequest, code: str, number: str) -> None:
    """End a telephone number"""
    held = get_object_or_404(_found(code).numbers.filter(number=number.replace("-", "")).order_by("-pk")[:1])
    lifecycle.end_number(actor=call.actor, held=held, **call.values)


def _terms(*, required: bool) -> dict[str, Any]:
    return {
        "quantity": whole(1, items.MAX_QUANTITY, required=required),
        "special_price": yen("特価: yen in place of the list price.", required=required, allow_null=True),
    }


_NEW_ITEM = input_serializer(
    "NewItem",
    code=reference(Item, "品目コード", "An item's code.", required=True),
    start_date=DateInput(required=True),
    **_terms(required=False),
)


def _held(code: str, key: int) -> ContractItem:
    return get_object_or_404(_found(code).items, pk=key)


@endpoint(
    "POST contracts/<code:code>/items/", *_CHANGING, Permission.OWN_REGISTER, takes=_NEW_ITEM, gives=_ITEM, status=201
)
def add_item(call: ApiRequest, code: str) -> dict[str, Any]:
    """Add an option or an own product"""
    values = call.values | {"code": call.values["code"].code}
    return vars(items.add_item(actor=call.actor, contract=_found(code), **values)) | {"code": values["code"]}


@endpoint(
    "POST contracts/<code:code>/items/<int:id>/changes/",
    *_CHANGING,
    takes=input_serializer("ItemChange", change_date=DateInput(required=True), **_terms(required=True)),
)
def change_item(call: ApiRequest, code: str, id: int) -> None:
    """Change an item's quantity and price from a day"""
    items.change_item(actor=call.actor, held=_held(code, id), **call.values)


@endpoint(
    "POST contracts/<code:code>/items/<int:id>/start/",
    Permission.OWN_CHANGE,
    takes=input_serializer("ItemStart", start_date=DateInput(required=True)),
)
def move_item_start(call: ApiRequest, code: str, id: int) -> None:
    """Change the day from which an own product is charged"""
    items.move_start(actor=call.actor, held=_held(code, id), **call.values)


@endpoint(
    "POST contracts/<code:code>/items/<int:id>/end/",
    *_CHANGING,
    Permission.OWN_CANCEL,
    takes=_ending("ItemEnd", whole_package=Flag(required=False)),
)
def end_item(call: ApiRequest, code: str, id: int) -> None:
    """End an item"""
    items.end_item(actor=call.actor, held=_held(code, id), **call.values)


@endpoint("DELETE contracts/<code:code>/items/<int:id>/", *_CHANGING, Permission.OWN_CANCEL)
def remove_item(call: ApiRequest, code: str, id: int) -> None:
    """Remove an item that was entered by mistake

    Whatever was billed for it is given back.
    """
    items.remove_item(actor=call.actor, held=_held(code, id))


_SUSPENSION = input_serializer(
    "Suspension",
    day=DateInput(required=True),
    cause=Choice([(each.value, CAUSES[each]) for each in (Cause.NON_PAYMENT, Cause.REQUEST)], required=True),
)


@endpoint("POST contracts/<code:code>/suspend/", *_CHANGING, takes=_SUSPENSION)
def suspend_contract(call: ApiRequest, code: str) -> None:
    """Record a suspension"""
    suspensions.suspend(actor=call.actor, contract=_found(code), **call.values)


@endpoint(
    "POST contracts/<code:code>/resume/", *_CHANGING, takes=input_serializer("Resumption", day=DateInput(required=True))
)
def resume_contract(call: ApiRequest, code: str) -> None:
    """Record a resumption"""
    suspensions.resume(actor=call.actor, contract=_found(code), **call.values)
