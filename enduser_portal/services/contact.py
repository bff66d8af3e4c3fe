"""Changing a customer's contact details from My Page."""

from collections.abc import Mapping
from typing import Any

from django.db import transaction

from alarms.services.outbox import OutgoingMail, queue_mail
from customers.models import Customer
from customers.services.customers import change_customer
from enduser_portal.models import Login
from enduser_portal.services import logins
from tenants.models import Tenant
from tenants.permissions import Actor, Permission


def change_contact_details(tenant: Tenant, login: Login, *, details: Mapping[str, Any], password: str) -> None:
    """Changes a customer's contact details, after checking their password.

    A new email address voids any password link that was sent to the old one, and the old one is told.
    """
    # Outside the transaction, so that a wrong password still counts towards the lock.
    logins.require_password(tenant, login, password)
    customer = login.customer
    with transaction.atomic():
        change_customer(actor=Actor.customer(tenant, Permission.CUSTOMER_CHANGE), customer=customer, details=details)
        # change_customer updates a copy, so `customer` still has the old address.
        if details["email"] != customer.email:
            Login.objects.filter(pk=login.pk).update(token_hash="")
            queue_mail(tenant, [_address_changed_mail(tenant, customer)])


def _address_changed_mail(tenant: Tenant, customer: Customer) -> OutgoingMail:
    subject = f"【{tenant.name}】メールアドレスの変更"
    body = (
        "ご登録のメールアドレスが変更されました。お心当たりがなければ、ご連絡ください。"
        "\nYour email address was changed. If this was not you, contact us."
    )
    return OutgoingMail(logins.PORTAL_MAIL, subject, body, [customer.email], customer_id=customer.pk)
