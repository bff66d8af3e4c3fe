from typing import Any

from django.shortcuts import get_object_or_404

from bssplatform.api import outputs as out
from bssplatform.api.endpoints import ApiRequest, endpoint
from bssplatform.api.inputs import Choice, Month, Text, input_serializer, reference, words
from bssplatform.api.pagination import filtered, list_query, page_of, paged, search
from common.japanese import identifiers
from common.japanese.text import parse_kana
from customers.listings import CustomerListing
from customers.models import Customer, PaymentMethod
from customers.services import customers, erasure
from tenants.permissions import Permission


def customer_reference(help_text: str = "A customer's code.", **options: Any) -> Text:
    return reference(Customer, "顧客ID", help_text, **options)


def _details(*, required: bool) -> dict[str, Any]:
    needed: dict[str, Any] = {"required": required, "allow_blank": False}
    return {
        "kind": Choice(Customer.Kind.choices, required=required),
        "company_name": words(120, "Required of a company."),
        "company_kana": Text(parse_kana, "Required of a company."),
        "department": words(120, "Required of a company."),
        "corporate_number": Text(identifiers.parse_corporate_number, "法人番号, 13 digits."),
        "name": words(120, **needed),
        "name_kana": Text(parse_kana, **needed),
        "postcode": Text(identifiers.parse_postcode, **needed),
        "address": words(200, **needed),
        "email": Text(identifiers.parse_email, **needed),
        "phone": Text(identifiers.parse_phone, **needed),
        "memo": words(2000, multiline=True),
    }


_CUSTOMER = out.output_serializer(
    "Customer",
    code=out.text("顧客ID"),
    payer_id=out.text("支払者ID"),
    kind=out.code(Customer.Kind.choices),
    **{name: out.text() for name in customers.DETAILS if name != "kind"},
    payment_method=out.code(PaymentMethod.choices, source="method"),
    next_payment_method=out.text("The method of the latest change that was set for a later month."),
    next_payment_month=out.month("The billing month from which that applies.", null=True),
    registered_date=out.day(),
    erased_at=out.moment("When the personal data was erased.", null=True),
)
_NEW = input_serializer(
    "NewCustomer",
    code=Text(identifiers.parse_code, "Assigned if left out."),
    **_details(required=True),
    payment_method=Choice(PaymentMethod.choices, required=True),
)
_QUERY = list_query(
    "Customer",
    q=search("IDs, names, addresses, phone numbers and mail addresses"),
    kind=Choice(Customer.Kind.choices),
    method=Choice(PaymentMethod.choices, "The payment method."),
)


def _shown(call: ApiRequest, code: str) -> Customer:
    customer: Any = get_object_or_404(Customer, code=code)
    customer.method = customer.payment_method_in(call.actor.tenant.open_month)
    return customer


@endpoint("GET customers/", Permission.CUSTOMER_VIEW, query=_QUERY, gives=page_of(_CUSTOMER))
def list_customers(call: ApiRequest) -> dict[str, Any]:
    """List customers"""
    return paged(call, filtered(call, CustomerListing))


@endpoint("POST customers/", Permission.CUSTOMER_REGISTER, takes=_NEW, gives=_CUSTOMER, status=201)
def register_customer(call: ApiRequest) -> Customer:
    """Register a customer"""
    values = call.values
    new = customers.register_customer(
        actor=call.actor, details=values, payment_method=values["payment_method"], code=values.get("code", "")
    )
    return _shown(call, new.code)


@endpoint("GET customers/<code:code>/", Permission.CUSTOMER_VIEW, gives=_CUSTOMER)
def get_customer(call: ApiRequest, code: str) -> Customer:
    """Get a customer"""
    return _shown(call, code)


@endpoint(
    "PATCH customers/<code:code>/",
    Permission.CUSTOMER_CHANGE,
    takes=input_serializer("CustomerChange", **_details(required=False)),
    gives=_CUSTOMER,
)
def change_customer(call: ApiRequest, code: str) -> Customer:
    """Change a customer's details"""
    customers.change_customer(actor=call.actor, customer=_shown(call, code), details=call.values)
    return _shown(call, code)


_METHOD = input_serializer(
    "PaymentMethodChange",
    method=Choice(PaymentMethod.choices, required=True),
    from_month=Month("A billing month. By default the open one."),
)


@endpoint("POST customers/<code:code>/payment-method/", Permission.PAYMENT_METHOD_CHANGE, takes=_METHOD)
def change_payment_method(call: ApiRequest, code: str) -> None:
    """Change the payment method"""
    values: dict[str, Any] = {"from_month": call.actor.tenant.open_month} | call.values
    customers.change_payment_method(actor=call.actor, customer=_shown(call, code), **values)


@endpoint("POST customers/<code:code>/erase/", Permission.CUSTOMER_ERASE)
def erase_customer(call: ApiRequest, code: str) -> None:
    """Erase a former customer's personal data

    It cannot be undone. Invoices and the ledger stay.
    """
    erasure.erase_customer(actor=call.actor, customer=_shown(call, code))
