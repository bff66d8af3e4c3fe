"""Registering and changing customers. The console and the importer both come through here."""

import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import Any

from django.db.models import Max
from stdnum import luhn

from common.bulk import insert_objects, update_objects
from common.dates import month_text
from common.db.staging import is_staging
from common.errors import Refused
from customers.hooks import customer_kinds_changed, customers_changed
from customers.models import Customer, PaymentMethod
from tenants.audit.log import Change, record_all, snapshot
from tenants.locking import LockArea, write_transaction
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
_AUDITED_FIELDS = (*DETAILS, "payment_method", "next_payment_method", "next_payment_month")
PAYER_ID_TO_COME = "\x01"
"""Stands for the payer ID in a staged row. No text that is imported can hold a control character."""
_PAYER_PART = 100  # An even number of digits, so that both parts keep their weights.
_PAYER_SERIAL_BASE = 10**10  # A leading 1, which no spreadsheet drops.
# IDs from C90000000 up are left to tenants, so that one C99999999 does not use up the automatic range.
_FIRST_RESERVED_SERIAL = 90_000_000


def audit_values(customer: Customer) -> dict[str, object]:
    """Returns the customer's values that the audit log tracks, by label."""
    return snapshot(customer, _AUDITED_FIELDS)


def payment_choices(tenant: Tenant) -> list[tuple[str, str]]:
    """Returns the payment methods that the operator allows the tenant, as a field's choices."""
    allowed = tenant.payment_methods or PaymentMethod.values
    return [(code, str(label)) for code, label in PaymentMethod.choices if code in allowed]


def payment_method_error(tenant: Tenant, method: str) -> str:
    """Returns why the tenant may not use a payment method, or "" if it may."""
    if not tenant.payment_methods or method in tenant.payment_methods:
        return ""
    return f"「{PaymentMethod(method).label}」は、このテナントでは使えません。運用事業者に依頼してください。"


def require_not_erased(customer: Customer) -> None:
    """Refuses if the customer's personal data has been erased."""
    if customer.erased_at:
        raise Refused(f"顧客 {customer.code} は、個人情報を消去済みです。")


def validation_errors(customer: Customer) -> Iterator[Refused]:
    """Yields an error for each detail that a company lacks, or that a person must not have."""
    if customer.kind == Customer.Kind.COMPANY:
        for name in COMPANY_DETAILS:
            if not getattr(customer, name):
                yield Refused("法人では必須です。", field=name)
    elif customer.corporate_number:
        yield Refused("個人のお客さまには登録できません。", field="corporate_number")


def insert_customers(actor: Actor, customers: Sequence[Customer]) -> None:
    """Inserts and audits new customers, giving each a payer ID, and a customer ID if it has none.

    The caller has locked `LockArea.CUSTOMER_IDS`, so that no two assign the same IDs, or is staging its writes.
    """
    if not customers:
        return
    codes = _free_codes()
    payer_ids = itertools.repeat(PAYER_ID_TO_COME) if is_staging() else free_payer_ids()
    today = actor.tenant.today()
    for customer in customers:
        customer.payer_id = next(payer_ids)
        customer.code = customer.code or next(codes)
        customer.registered_date = today
        customer.index_for_search()
    insert_objects(customers)
    changes = [
        Change("顧客の登録", f"顧客 {customer.code}", after=audit_values(customer), customer_id=customer.pk)
        for customer in customers
    ]
    record_all(actor, changes)


def free_payer_ids() -> Iterator[str]:
    """Yields the payer IDs after the highest so far. Each ends in a check digit."""
    last_payer_id = Customer.objects.aggregate(last=Max("payer_id"))["last"]
    last_serial = int(last_payer_id[:-1]) if last_payer_id else _PAYER_SERIAL_BASE
    for serial in itertools.count(last_serial + 1):
        # Luhn's sum is over digits, so the parts' check digits add up. That spares computing it for each of many IDs.
        high, low = divmod(serial, _PAYER_PART)
        yield f"{serial}{(_check_digit(high) + _check_digit(low)) % 10}"


@functools.lru_cache(2 * _PAYER_PART)
def _check_digit(number: int) -> int:
    return int(luhn.calc_check_digit(str(number)))


def _free_codes() -> Iterator[str]:
    """Yields unused customer IDs, from C00000001 or from after the highest one in the automatic range."""
    taken = Customer.objects.filter(code__gte="C00000000", code__lte="C89999999", code__regex="^C[0-9]{8}$")
    last_code = taken.aggregate(last=Max("code"))["last"]
    last_serial = int(last_code[1:]) if last_code else 0
    for serial in itertools.count(last_serial + 1):
        if serial < _FIRST_RESERVED_SERIAL or not Customer.objects.filter(code=f"C{serial}").exists():
            yield f"C{serial:08}"


def update_customers(actor: Actor, changed: Sequence[tuple[Customer, Mapping[str, object]]]) -> None:
    """Saves and audits changed customers, and tells the other apps. Each comes with its earlier `audit_values`."""
    customers = [customer for customer, _ in changed]
    for customer in customers:
        customer.index_for_search()
    update_objects(customers)
    changes = [
        Change("顧客の変更", f"顧客 {customer.code}", before, audit_values(customer), customer.pk)
        for customer, before in changed
    ]
    record_all(actor, changes)
    customers_changed([customer.pk for customer in customers])
    customer_kinds_changed(
        [customer.pk for customer, before in changed if before["お客さま種別"] != customer.get_kind_display()]
    )


def register_customer(*, actor: Actor, details: Mapping[str, Any], payment_method: str, code: str = "") -> Customer:
    """Registers one customer. With no `code`, it assigns a customer ID."""
    with write_transaction(actor, Permission.CUSTOMER_REGISTER, locks=[LockArea.CUSTOMER_IDS]) as tenant:
        cause = payment_method_error(tenant, payment_method)
        if cause:
            raise Refused(cause, field="payment_method")
        if code and Customer.objects.filter(code=code).exists():
            raise Refused("この顧客IDはすでに使われています。", field="code")
        customer = Customer(code=code, payment_method=PaymentMethod(payment_method))
        _set_details(customer, details)
        insert_customers(actor, [customer])
        return customer


def change_customer(*, actor: Actor, customer: Customer, details: Mapping[str, Any]) -> None:
    """Changes those of a customer's details that are given. The payment method has an operation of its own."""
    with write_transaction(actor, Permission.CUSTOMER_CHANGE, locks=[LockArea.CUSTOMERS.of(customer.pk)]):
        customer = Customer.objects.get(pk=customer.pk)
        before = audit_values(customer)
        _set_details(customer, details)
        if audit_values(customer) != before:
            update_customers(actor, [(customer, before)])


def _set_details(customer: Customer, details: Mapping[str, Any]) -> None:
    require_not_erased(customer)
    for name in DETAILS:
        setattr(customer, name, details.get(name, getattr(customer, name)))
    error = next(validation_errors(customer), None)
    if error:
        raise error


def change_payment_method(*, actor: Actor, customer: Customer, method: str, from_month: date) -> None:
    """Changes a customer's payment method from an open billing month on, replacing any scheduled change."""
    with write_transaction(
        actor, Permission.PAYMENT_METHOD_CHANGE, locks=[LockArea.CUSTOMERS.of(customer.pk)]
    ) as tenant:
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
        current_method = method if from_month == tenant.open_month else customer.payment_method_in(tenant.open_month)
        set_payment_method(customer, current_method)
        if customer.payment_method != method:
            customer.next_payment_method = PaymentMethod(method)
            customer.next_payment_month = from_month
        if audit_values(customer) != before:
            update_customers(actor, [(customer, before)])


def set_payment_method(customer: Customer, method: str) -> None:
    """Sets the method for every open month and drops any scheduled change, without saving."""
    customer.payment_method = PaymentMethod(method)
    customer.next_payment_method = ""
    customer.next_payment_month = None
