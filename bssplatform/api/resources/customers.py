"""API operations on customers."""

from typing import Any

from django.shortcuts import get_object_or_404

from bssplatform.api import inputs, outputs
from bssplatform.api.endpoints import ApiRequest, endpoint
from bssplatform.api.inputs import input_serializer
from bssplatform.api.outputs import output_serializer
from bssplatform.api.pagination import filter_listing, list_query, page_serializer, paginate, search_field
from common.japanese import identifiers
from common.japanese.text import parse_kana
from customers.listings import CustomerListing
from customers.models import Customer, PaymentMethod
from customers.services import customers, erasure
from tenants.permissions import Permission


def customer_reference(help_text: str = "A customer's code.", **options: Any) -> inputs.InputField:
    """Returns an input field that takes a customer's code and gives the customer."""
    return inputs.reference(Customer, "顧客ID", help_text, **options)


def _detail_fields(*, required: bool) -> dict[str, Any]:
    not_blank: dict[str, Any] = {"required": required, "allow_blank": False}
    return {
        "kind": inputs.choice(Customer.Kind.choices, required=required),
        "company_name": inputs.text(120, "Required of a company."),
        "company_kana": inputs.parsed_text(parse_kana, "Required of a company."),
        "department": inputs.text(120, "Required of a company."),
        "corporate_number": inputs.parsed_text(identifiers.parse_corporate_number, "法人番号, 13 digits."),
        "name": inputs.text(120, **not_blank),
        "name_kana": inputs.parsed_text(parse_kana, **not_blank),
        "postcode": inputs.parsed_text(identifiers.parse_postcode, **not_blank),
        "address": inputs.text(200, **not_blank),
        "email": inputs.parsed_text(identifiers.parse_email, **not_blank),
        "phone": inputs.parsed_text(identifiers.parse_phone, **not_blank),
        "memo": inputs.text(2000, multiline=True),
    }


_CUSTOMER = output_serializer(
    "Customer",
    code=outputs.text("顧客ID"),
    payer_id=outputs.text("支払者ID"),
    kind=outputs.choice(Customer.Kind.choices),
    **{name: outputs.text() for name in customers.DETAILS if name != "kind"},
    payment_method=outputs.choice(PaymentMethod.choices, source="method"),
    next_payment_method=outputs.text("The method of the latest change that was set for a later month."),
    next_payment_month=outputs.month("The billing month from which that applies.", null=True),
    registered_date=outputs.date(),
    erased_at=outputs.datetime("When the personal data was erased.", null=True),
)
_NEW_CUSTOMER = input_serializer(
    "NewCustomer",
    code=inputs.parsed_text(identifiers.parse_code, "Assigned if left out."),
    **_detail_fields(required=True),
    payment_method=inputs.choice(PaymentMethod.choices, required=True),
)
_QUERY = list_query(
    "Customer",
    q=search_field("IDs, names, addresses, phone numbers and mail addresses"),
    kind=inputs.choice(Customer.Kind.choices),
    method=inputs.choice(PaymentMethod.choices, "The payment method."),
)


def _load_customer(request: ApiRequest, code: str) -> Customer:
    """Returns the customer with this code, with the open month's payment method as `method`."""
    customer: Any = get_object_or_404(Customer, code=code)
    customer.method = customer.payment_method_in(request.actor.tenant.open_month)
    return customer


@endpoint("GET customers/", Permission.CUSTOMER_VIEW, query=_QUERY, gives=page_serializer(_CUSTOMER))
def list_customers(request: ApiRequest) -> dict[str, Any]:
    """List customers"""
    return paginate(request, filter_listing(request, CustomerListing))


@endpoint("POST customers/", Permission.CUSTOMER_REGISTER, takes=_NEW_CUSTOMER, gives=_CUSTOMER, status=201)
def register_customer(request: ApiRequest) -> Customer:
    """Register a customer"""
    values = request.values
    customer = customers.register_customer(
        actor=request.actor, details=values, payment_method=values["payment_method"], code=values.get("code", "")
    )
    return _load_customer(request, customer.code)


@endpoint("GET customers/<code:code>/", Permission.CUSTOMER_VIEW, gives=_CUSTOMER)
def get_customer(request: ApiRequest, code: str) -> Customer:
    """Get a customer"""
    return _load_customer(request, code)


@endpoint(
    "PATCH customers/<code:code>/",
    Permission.CUSTOMER_CHANGE,
    takes=input_serializer("CustomerChange", **_detail_fields(required=False)),
    gives=_CUSTOMER,
)
def change_customer(request: ApiRequest, code: str) -> Customer:
    """Change a customer's details"""
    customers.change_customer(actor=request.actor, customer=_load_customer(request, code), details=request.values)
    return _load_customer(request, code)


_PAYMENT_METHOD_CHANGE = input_serializer(
    "PaymentMethodChange",
    method=inputs.choice(PaymentMethod.choices, required=True),
    from_month=inputs.month("A billing month. By default the open one."),
)


@endpoint("POST customers/<code:code>/payment-method/", Permission.PAYMENT_METHOD_CHANGE, takes=_PAYMENT_METHOD_CHANGE)
def change_payment_method(request: ApiRequest, code: str) -> None:
    """Change the payment method"""
    values: dict[str, Any] = {"from_month": request.actor.tenant.open_month} | request.values
    customers.change_payment_method(actor=request.actor, customer=_load_customer(request, code), **values)


@endpoint("POST customers/<code:code>/erase/", Permission.CUSTOMER_ERASE)
def erase_customer(request: ApiRequest, code: str) -> None:
    """Erase a former customer's personal data

    It cannot be undone. Invoices and the ledger stay.
    """
    erasure.erase_customer(actor=request.actor, customer=_load_customer(request, code))
