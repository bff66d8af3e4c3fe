"""Registering and changing customers. The console and the importer both come through here."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import Any

from django.db.models import Max
from stdnum import luhn

from common.bulk import insert_objects, update_objects
from common.dates import month_text
from common.errors import Refused
from customers.hooks import customer_kinds_changed, customers_changed
from customers.models import Customer, PaymentMethod
from tenants.audit.log import Change, record_all, snapshot
from tenants.locking import tenant_transaction
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

COMPANY_DETAILS = ("company_name", "company_kana", "department")
DETAILS = (
    "kind",
    *COMPANY_DETAILS,
    "corporate_number",
    "name",
    "name_kana",
    "postcode",
    "address",
    "email",
    "phone",
    "memo",
)
_AUDITED = (*DETAILS, "payment_method", "next_payment_method", "next_payment_month")
_FIRST_PAYER = 10**10  # A leading 1, which no spreadsheet drops.


def audit_values(customer: Customer) -> dict[str, object]:
    return snapshot(customer, _AUDITED)


def payment_choices(tenant: Tenant) -> list[tuple[str, str]]:
    """Those that the operator has opened to the tenant."""
    allowed = tenant.payment_methods or PaymentMethod.values
    return [(code, str(label)) for code, label in PaymentMethod.choices if code in allowed]


def payment_method_error(tenant: Tenant, method: str) -> str:
    if not tenant.payment_methods or method in tenant.payment_methods:
        return ""
    return f"「{PaymentMethod(method).label}」は、このテナントでは使えません。運用事業者に依頼してください。"


def require_not_erased(customer: Customer) -> None:
    if customer.erased_at:
        raise Refused(f"顧客 {customer.code} は、個人情報を消去済みです。")


def validation_errors(customer: Customer) -> Iterator[Refused]:
    if customer.kind == Customer.Kind.COMPANY:
        yield from (
            Refused("法人では必須です。", field=name) for name in COMPANY_DETAILS if not getattr(customer, name)
        )
    elif customer.corporate_number:
        yield Refused("個人のお客さまには登録できません。", field="corporate_number")


def store_new(actor: Actor, customers: Sequence[Customer]) -> None:
    """Gives each a payer ID, and a customer ID where it has none."""
    if not customers:
        return
    last = Customer.objects.aggregate(last=Max("payer_id"))["last"]
    codes = _free_codes()
    for serial, customer in enumerate(customers, start=(int(last[:-1]) if last else _FIRST_PAYER) + 1):
        customer.payer_id = f"{serial}{luhn.calc_check_digit(str(serial))}"
        customer.code = customer.code or next(codes)
        customer.registered_date = actor.tenant.today()
        customer.index_for_search()
    insert_objects(customers)
    record_all(actor, [Change("顧客の登録", f"顧客 {new.code}", {}, audit_values(new), new.pk) for new in customers])


def _free_codes() -> Iterator[str]:
    taken = Customer.objects.filter(code__gte="C00000000", code__lte="C89999999", code__regex="^C[0-9]{8}$")
    last = taken.aggregate(last=Max("code"))["last"]
    for serial in itertools.count(int(last[1:]) + 1 if last else 1):
        # IDs from C9 up are left to tenants, so that one C99999999 does not use the range up.
        if serial < 90_000_000 or not Customer.objects.filter(code=f"C{serial}").exists():
            yield f"C{serial:08}"


def store_changed(actor: Actor, changed: Sequence[tuple[Customer, Mapping[str, object]]]) -> None:
    """Takes each customer with what `audited` said of it before."""
    for customer, _ in changed:
        customer.index_for_search()
    update_objects([customer for customer, _ in changed])
    record_all(
        actor, [Change("顧客の変更", f"顧客 {now.code}", was, audit_values(now), now.pk) for now, was in changed]
    )
    customers_changed([customer.pk for customer, _ in changed])
    customer_kinds_changed([now.pk for now, was in changed if was["お客さま種別"] != now.get_kind_display()])


def register_customer(*, actor: Actor, details: Mapping[str, Any], payment_method: str, code: str = "") -> Customer:
    with tenant_transaction(actor, Permission.CUSTOMER_REGISTER) as tenant:
        cause = payment_method_error(tenant, payment_method)
        if cause:
            raise Refused(cause, field="payment_method")
        if code and Customer.objects.filter(code=code).exists():
            raise Refused("この顧客IDはすでに使われています。", field="code")
        customer = Customer(code=code, payment_method=PaymentMethod(payment_method))
        _set_details(customer, details)
        store_new(actor, [customer])
        return customer


def change_customer(*, actor: Actor, customer: Customer, details: Mapping[str, Any]) -> None:
    with tenant_transaction(actor, Permission.CUSTOMER_CHANGE):
        customer = Customer.objects.get(pk=customer.pk)
        before = audit_values(customer)
        _set_details(customer, details)
        if audit_values(customer) != before:
            store_changed(actor, [(customer, before)])


def _set_details(customer: Customer, details: Mapping[str, Any]) -> None:
    require_not_erased(customer)
    for name in DETAILS:
        setattr(customer, name, details.get(name, getattr(customer, name)))
    fault = next(validation_errors(customer), None)
    if fault:
        raise fault


def change_payment_method(*, actor: Actor, customer: Customer, method: str, from_month: date) -> None:
    """Replaces any change that has not yet taken effect."""
    with tenant_transaction(actor, Permission.PAYMENT_METHOD_CHANGE) as tenant:
        if from_month < tenant.open_month:
            raise Refused(
                f"締め済みの月は変更できません。{month_text(tenant.open_month)}以降にしてください。", field="from_month"
            )
        customer = Customer.objects.get(pk=customer.pk)
        require_not_erased(customer)
        cause = payment_method_error(tenant, method)
        if cause:
            raise Refused(cause, field="method")
        before = audit_values(customer)
        set_payment_method(
            customer, method if from_month == tenant.open_month else customer.payment_method_in(tenant.open_month)
        )
        if customer.payment_method != method:
            customer.next_payment_method = PaymentMethod(method)
            customer.next_payment_month = from_month
        if audit_values(customer) != before:
            store_changed(actor, [(customer, before)])


def set_payment_method(customer: Customer, method: str) -> None:
    """For every month that is still open."""
    customer.payment_method = PaymentMethod(method)
    customer.next_payment_method = ""
    customer.next_payment_month = None
