"""API operations on contracts, and on their items, telephone numbers and suspensions."""

from collections.abc import Sequence
from typing import Any

from django.shortcuts import get_object_or_404

from bssplatform.api import inputs, outputs
from bssplatform.api.endpoints import ApiRequest, endpoint
from bssplatform.api.inputs import SerializerClass, input_serializer
from bssplatform.api.outputs import output_serializer
from bssplatform.api.pagination import filter_listing, list_query, page_serializer, paginate, search_field
from bssplatform.api.resources.customers import customer_reference
from common.japanese.identifiers import parse_code, parse_phone
from contracts import permissions
from contracts.catalog.enums import SERVICE_NAMES
from contracts.catalog.models import Item, Plan, SalesChannel
from contracts.custom_fields import REMARKS, remarks_in
from contracts.forms.sales import parse_campaign_code
from contracts.listings import ContractListing, state_on
from contracts.models import CAUSES, END_REASONS, Contract, ContractItem, OwnerChange
from contracts.services import items, lifecycle, suspensions
from contracts.timeline import Cause, EndReason
from contracts.timeline_loader import load_timelines
from tenants.locking import LockArea, write_transaction
from tenants.permissions import Permission

_STATE_LABELS = {
    "pending": "開通待ち",
    "abandoned": "申込取消",
    "upcoming": "開始前",
    "active": "利用中",
    "suspended": "利用停止中",
    "ending": "解約予定",
    "ended": "解約済み",
}
_STATE_CODES = {label: code for code, label in _STATE_LABELS.items()}
_CHANGE_PERMISSIONS = (Permission.FIBRE_CHANGE, Permission.MOBILE_CHANGE, Permission.OWN_CHANGE)
REMARKS_INPUT = input_serializer(
    "Remarks", **{name: inputs.text(limit, label) for name, (label, limit) in REMARKS.items()}
)


def contract_reference(help_text: str = "A contract's code.", **options: Any) -> inputs.InputField:
    """Returns an input field that takes a contract's code and gives the contract."""
    return inputs.reference(Contract, "契約ID", help_text, **options)


def plan_reference(help_text: str = "A plan's code.", **options: Any) -> inputs.InputField:
    """Returns an input field that takes a plan's code and gives the plan."""
    return inputs.reference(Plan, "プランコード", help_text, **options)


def channel_reference(**options: Any) -> inputs.InputField:
    """Returns an input field that takes a sales channel's name and gives the channel."""
    return inputs.reference(SalesChannel, "販売チャネル", "A sales channel's name.", by="name", **options)


def sales_inputs() -> dict[str, inputs.InputField]:
    """Returns the input fields for a campaign code and a referrer."""
    return {
        "campaign_code": inputs.parsed_text(parse_campaign_code, "One of the catalog's campaign codes."),
        "referrer": contract_reference("Another customer's contract that referred this one.", allow_null=True),
    }


_ITEM = output_serializer(
    "ContractItem",
    id=outputs.integer(),
    code=outputs.text(),
    start_date=outputs.date("Null if it starts with the contract.", null=True),
    end_date=outputs.date(null=True),
    quantity=outputs.integer("Today's."),
    special_price=outputs.integer("Today's 特価, in yen.", null=True),
)
_CONTRACT = output_serializer(
    "Contract",
    code=outputs.text("契約ID"),
    customer=outputs.text("Today's owner.", source="owner.code"),
    service=outputs.choice(SERVICE_NAMES.items(), source="first_plan.service"),
    plan=outputs.text("Today's plan.", source="plan_code"),
    plan_name=outputs.text(),
    first_plan=outputs.text(source="first_plan.code"),
    state=outputs.choice(_STATE_LABELS.items(), source="state_code"),
    start_date=outputs.date("Null until its order completes.", null=True),
    end_date=outputs.date(null=True),
    end_reason=outputs.text(),
    line_id=outputs.text("回線ID"),
    runs_on=outputs.text("The fibre contract that it runs on.", source="line_contract.code", null=True),
    channel=outputs.text(source="timeline.channel"),
    campaign_code=outputs.text(),
    referrer=outputs.text("The contract that referred it.", source="referrer.code", null=True),
    site=outputs.text(),
    memo=outputs.text(),
    remarks=outputs.text_dict(),
    items=_ITEM(many=True, source="item_data"),
    numbers=output_serializer(
        "ContractNumber",
        number=outputs.text(),
        start_date=outputs.date(source="start", null=True),
        end_date=outputs.date(source="end", null=True),
    )(many=True, source="timeline.numbers"),
    plan_changes=output_serializer("PlanChange", change_date=outputs.date(), plan=outputs.text())(
        many=True, source="plan_change_data"
    ),
)


def _add_response_fields(request: ApiRequest, contracts: Sequence[Any]) -> None:
    """Sets the attributes that `_CONTRACT` reads. The contracts must be annotated with their `state`."""
    ContractListing(request.actor).describe(contracts, load_timelines([contract.pk for contract in contracts]))
    today = request.actor.tenant.today()
    for contract in contracts:
        timeline = contract.timeline
        contract.plan_code = timeline.plan_on(today)
        contract.state_code = _STATE_CODES[contract.state]
        contract.plan_change_data = [{"change_date": day, "plan": plan} for day, plan in timeline.plan_changes]
        contract.item_data = [
            {"id": item.id, "code": item.code, "start_date": item.start, "end_date": item.end}
            | item.terms_on(today)._asdict()
            for item in timeline.items
        ]


def _reload_for_response(request: ApiRequest, contract: Contract) -> Contract:
    today = request.actor.tenant.today()
    reloaded = Contract.objects.annotate(state=state_on(today)).get(pk=contract.pk)
    _add_response_fields(request, [reloaded])
    return reloaded


def _find_contract(code: str) -> Contract:
    return get_object_or_404(Contract, code=code)


def _detail_fields() -> dict[str, Any]:
    return {
        "line_id": inputs.parsed_text(parse_code, "回線ID"),
        "channel": channel_reference(allow_null=True),
        "site": inputs.text(100, "拠点名"),
        "memo": inputs.text(2000, multiline=True),
        "remarks": REMARKS_INPUT(required=False),
        **sales_inputs(),
    }


_QUERY = list_query(
    "Contract",
    q=search_field("contract and line IDs, phone numbers, customers and remarks"),
    customer=customer_reference("Contracts that this customer has or had."),
    plan=plan_reference("Today's plan."),
    state=inputs.choice(list(_STATE_LABELS.items())),
    channel=channel_reference(),
)
_NEW_CONTRACT = input_serializer(
    "NewContract",
    code=inputs.parsed_text(parse_code, "Assigned if left out."),
    customer=customer_reference(required=True),
    plan=plan_reference(required=True),
    start_date=inputs.date(required=True),
    numbers=inputs.list_of(inputs.parsed_text(parse_phone, required=True), "The service's telephone numbers."),
    **_detail_fields(),
)


@endpoint("GET contracts/", *permissions.VIEWING, query=_QUERY, gives=page_serializer(_CONTRACT))
def list_contracts(request: ApiRequest) -> dict[str, Any]:
    """List contracts

    It lists only the contracts of the services that the token may view.
    """
    # The console's list filters by the state's label, where the API has a code.
    state_label = _STATE_LABELS.get(request.values.get("state", ""), "")
    contracts = filter_listing(request, ContractListing, state=state_label)
    return paginate(request, contracts, lambda page: _add_response_fields(request, page))


@endpoint("POST contracts/", *permissions.REGISTERING, takes=_NEW_CONTRACT, gives=_CONTRACT, status=201)
def register_contract(request: ApiRequest) -> Contract:
    """Register a running contract

    It places no order. The permission is that of the plan's service.
    """
    normalized = {
        "numbers": tuple(dict.fromkeys(request.values.get("numbers", ()))),
        "remarks": remarks_in(request.values.get("remarks", {})),
    }
    contract = lifecycle.register_contract(actor=request.actor, **(request.values | normalized))
    return _reload_for_response(request, contract)


@endpoint("GET contracts/<code:code>/", *permissions.VIEWING, gives=_CONTRACT)
def get_contract(request: ApiRequest, code: str) -> Contract:
    """Get a contract"""
    contract = _find_contract(code)
    request.actor.require_any(permissions.to_view(contract.first_plan.service))
    return _reload_for_response(request, contract)


@endpoint(
    "PATCH contracts/<code:code>/",
    *_CHANGE_PERMISSIONS,
    takes=input_serializer("ContractChange", **_detail_fields()),
    gives=_CONTRACT,
)
def change_contract(request: ApiRequest, code: str) -> Contract:
    """Change a contract's details"""
    # The fields that were not sent are read under the lock, so that a concurrent change to them is not undone.
    with write_transaction(request.actor, *_CHANGE_PERMISSIONS, locks=[LockArea.CONTRACTS.of(_find_contract(code).pk)]):
        contract = _find_contract(code)
        values = {name: getattr(contract, name) for name in _detail_fields()} | request.values
        values["remarks"] = remarks_in(contract.remarks | values["remarks"])
        lifecycle.change_details(actor=request.actor, contract=contract, **values)
    return _reload_for_response(request, contract)


_CONTRACT_END = input_serializer(
    "ContractEnd",
    end_date=inputs.date("Null withdraws the cancellation.", required=True, allow_null=True),
    reason=inputs.choice(
        [(str(code), label) for code, label in END_REASONS.items() if code and code != EndReason.WITH_LINE]
    ),
    document_date=inputs.date("For cooling-off: the day on which the contract's papers arrived."),
)


@endpoint(
    "POST contracts/<code:code>/end/",
    Permission.FIBRE_CHANGE,
    Permission.MOBILE_CHANGE,
    Permission.OWN_CANCEL,
    takes=_CONTRACT_END,
)
def end_contract(request: ApiRequest, code: str) -> None:
    """End a contract

    The carrier is told nothing. To cancel a line, place an order.
    """
    lifecycle.end_contract(actor=request.actor, contract=_find_contract(code), **request.values)


_PLAN_CHANGE = input_serializer(
    "NewPlanChange", plan=plan_reference(required=True), change_date=inputs.date(required=True)
)


@endpoint("POST contracts/<code:code>/plan-changes/", *_CHANGE_PERMISSIONS, takes=_PLAN_CHANGE)
def change_plan(request: ApiRequest, code: str) -> None:
    """Change the plan from a date"""
    lifecycle.change_plan(actor=request.actor, contract=_find_contract(code), **request.values)


_OWNER_CHANGE = input_serializer(
    "OwnerChange",
    customer=customer_reference(required=True),
    change_date=inputs.date(required=True),
    reason=inputs.choice(OwnerChange.Reason.choices),
)


@endpoint("POST contracts/<code:code>/owner-changes/", *_CHANGE_PERMISSIONS, takes=_OWNER_CHANGE)
def change_owner(request: ApiRequest, code: str) -> None:
    """Change the owner from a date"""
    lifecycle.change_owner(actor=request.actor, contract=_find_contract(code), **request.values)


_NEW_NUMBER = input_serializer(
    "NewNumber", number=inputs.parsed_text(parse_phone, required=True), start_date=inputs.date(required=True)
)


@endpoint("POST contracts/<code:code>/numbers/", *_CHANGE_PERMISSIONS, takes=_NEW_NUMBER)
def add_number(request: ApiRequest, code: str) -> None:
    """Add a telephone number"""
    lifecycle.add_number(actor=request.actor, contract=_find_contract(code), **request.values)


def _end_serializer(name: str, **extra_fields: Any) -> SerializerClass:
    end_date = inputs.date("Null withdraws the ending.", required=True, allow_null=True)
    return input_serializer(name, end_date=end_date, **extra_fields)


@endpoint(
    "POST contracts/<code:code>/numbers/<code:number>/end/", *_CHANGE_PERMISSIONS, takes=_end_serializer("NumberEnd")
)
def end_number(request: ApiRequest, code: str, number: str) -> None:
    """End a telephone number"""
    # A contract may have held the same number more than once. The latest time is meant.
    newest_first = _find_contract(code).numbers.filter(number=number.replace("-", "")).order_by("-pk")
    contract_number = get_object_or_404(newest_first[:1])
    lifecycle.end_number(actor=request.actor, held=contract_number, **request.values)


def _item_term_fields(*, required: bool) -> dict[str, Any]:
    return {
        "quantity": inputs.integer(1, items.MAX_QUANTITY, required=required),
        "special_price": inputs.yen("特価: yen in place of the list price.", required=required, allow_null=True),
    }


_NEW_ITEM = input_serializer(
    "NewItem",
    code=inputs.reference(Item, "品目コード", "An item's code.", required=True),
    start_date=inputs.date(required=True),
    **_item_term_fields(required=False),
)


def _find_item(code: str, item_id: int) -> ContractItem:
    return get_object_or_404(_find_contract(code).items, pk=item_id)


@endpoint(
    "POST contracts/<code:code>/items/",
    *_CHANGE_PERMISSIONS,
    Permission.OWN_REGISTER,
    takes=_NEW_ITEM,
    gives=_ITEM,
    status=201,
)
def add_item(request: ApiRequest, code: str) -> dict[str, Any]:
    """Add an option or an own product"""
    values = request.values | {"code": request.values["code"].code}
    contract_item = items.add_item(actor=request.actor, contract=_find_contract(code), **values)
    return vars(contract_item) | {"code": values["code"]}


@endpoint(
    "POST contracts/<code:code>/items/<int:id>/changes/",
    *_CHANGE_PERMISSIONS,
    takes=input_serializer("ItemChange", change_date=inputs.date(required=True), **_item_term_fields(required=True)),
)
def change_item(request: ApiRequest, code: str, id: int) -> None:
    """Change an item's quantity and price from a date"""
    items.change_item(actor=request.actor, held=_find_item(code, id), **request.values)


@endpoint(
    "POST contracts/<code:code>/items/<int:id>/start/",
    Permission.OWN_CHANGE,
    takes=input_serializer("ItemStart", start_date=inputs.date(required=True)),
)
def move_item_start(request: ApiRequest, code: str, id: int) -> None:
    """Change the date from which an own product is charged"""
    items.move_start(actor=request.actor, held=_find_item(code, id), **request.values)


@endpoint(
    "POST contracts/<code:code>/items/<int:id>/end/",
    *_CHANGE_PERMISSIONS,
    Permission.OWN_CANCEL,
    takes=_end_serializer("ItemEnd", whole_package=inputs.boolean()),
)
def end_item(request: ApiRequest, code: str, id: int) -> None:
    """End an item"""
    items.end_item(actor=request.actor, held=_find_item(code, id), **request.values)


@endpoint("DELETE contracts/<code:code>/items/<int:id>/", *_CHANGE_PERMISSIONS, Permission.OWN_CANCEL)
def remove_item(request: ApiRequest, code: str, id: int) -> None:
    """Remove an item that was entered by mistake

    Whatever was billed for it is credited.
    """
    items.remove_item(actor=request.actor, held=_find_item(code, id))


_SUSPENSION = input_serializer(
    "Suspension",
    day=inputs.date(required=True),
    cause=inputs.choice([(cause.value, CAUSES[cause]) for cause in (Cause.NON_PAYMENT, Cause.REQUEST)], required=True),
)


@endpoint("POST contracts/<code:code>/suspend/", *_CHANGE_PERMISSIONS, takes=_SUSPENSION)
def suspend_contract(request: ApiRequest, code: str) -> None:
    """Record a suspension"""
    suspensions.suspend(actor=request.actor, contract=_find_contract(code), **request.values)


@endpoint(
    "POST contracts/<code:code>/resume/",
    *_CHANGE_PERMISSIONS,
    takes=input_serializer("Resumption", day=inputs.date(required=True)),
)
def resume_contract(request: ApiRequest, code: str) -> None:
    """Record a resumption"""
    suspensions.resume(actor=request.actor, contract=_find_contract(code), **request.values)
