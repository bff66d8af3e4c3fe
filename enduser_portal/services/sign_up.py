"""Online sign-up, in which a visitor becomes a customer by confirming an email address."""

import json
from collections.abc import Mapping
from datetime import timedelta

from django.db import transaction
from django.utils import timezone

from alarms.services.outbox import OutgoingMail, queue_mail
from common.errors import Refused
from common.tokens import hash_token, new_token
from common.web.i18n import t
from customers.models import Customer, PaymentMethod
from customers.services.customers import register_customer
from enduser_portal.models import Login, PortalSettings, SignUp
from enduser_portal.offers import orderable_plans
from enduser_portal.services import logins
from tenants.auth.rate_limits import allow_attempt
from tenants.console.routing import public_url
from tenants.crypto import data_key, decrypt, encrypt
from tenants.locking import LockArea, write_transaction
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

_LINK_LIFETIME = timedelta(hours=1)
_HOURLY_LIMIT_PER_VISITOR = 5
_HOURLY_LIMIT_PER_ADDRESS = 3
_HOURLY_LIMIT_PER_TENANT = 200


class TooManySignUps(Refused):
    """Raised when a sign-up exceeds a rate limit."""


def is_open(tenant: Tenant) -> bool:
    """Returns whether the tenant takes sign-ups, and has a plan that can be ordered."""
    return PortalSettings.current().takes_sign_ups and bool(orderable_plans(tenant))


def begin(tenant: Tenant, plan: str, details: Mapping[str, str], visitor: str) -> None:
    """Stores a visitor's details and emails a link to confirm them. `visitor` is the client's IP address.

    An address that is already registered gets a link to sign in, so the page does not reveal who is a customer.
    """
    address = details["email"]
    _require_within_rate_limits(visitor, address)
    with transaction.atomic():
        SignUp.objects.filter(expires_at__lt=timezone.now()).delete()
        if logins.logins_named(address).exists():
            message = (
                "このメールアドレスは登録済みです。ログインしてお申し込みください。"
                "\nThis address is already registered. Please sign in to order."
            )
            link = public_url(tenant, "my_sign_in")
        else:
            token, token_hash = new_token()
            encrypted = encrypt(data_key(), json.dumps([plan, details]).encode())
            SignUp.objects.create(token_hash=token_hash, sealed=encrypted, expires_at=timezone.now() + _LINK_LIFETIME)
            message = "次のリンクから、1時間以内にお申込みを続けてください。\nContinue your order within an hour."
            link = public_url(tenant, "my_confirm", token)
        queue_mail(tenant, [_confirmation_mail(tenant, address, message, link)])


def find_pending(token: str) -> SignUp | None:
    """Returns the sign-up that a confirmation link belongs to, unless it is used or has expired."""
    return SignUp.objects.filter(token_hash=hash_token(token), expires_at__gt=timezone.now()).first()


def confirm(tenant: Tenant, token: str, password: str) -> tuple[Login, str]:
    """Turns a pending sign-up into a customer who pays by card. Returns the new login and the chosen plan's code."""
    actor = Actor.customer(tenant, Permission.CUSTOMER_REGISTER)
    with write_transaction(actor, Permission.CUSTOMER_REGISTER, locks=[LockArea.CUSTOMER_IDS]):
        pending = find_pending(token)
        decrypted = decrypt(data_key(), bytes(pending.sealed)) if pending else None
        plan, details = json.loads(decrypted) if decrypted else ("", {})
        # Another link may have registered the address since this one was sent.
        if not pending or not plan or logins.logins_named(details["email"]).exists():
            raise Refused(t("このリンクは、使用済みか期限切れです。", "This link has been used, or has expired."))
        pending.delete()
        customer = register_customer(
            actor=actor, details={**details, "kind": Customer.Kind.PERSON}, payment_method=PaymentMethod.CARD
        )
        login = Login(customer=customer)
        logins.set_password(tenant, login, password)
        return login, plan


def _require_within_rate_limits(visitor: str, address: str) -> None:
    limits = {
        f"sign-up from {visitor}": _HOURLY_LIMIT_PER_VISITOR,
        f"sign-up to {address.lower()}": _HOURLY_LIMIT_PER_ADDRESS,
        "sign-up": _HOURLY_LIMIT_PER_TENANT,
    }
    if not allow_attempt(limits):
        raise TooManySignUps(
            t(
                "お申込みが集中しています。1時間ほどおいて、お試しください。",
                "Too many attempts. Please try again in an hour.",
            )
        )


def _confirmation_mail(tenant: Tenant, address: str, message: str, link: str) -> OutgoingMail:
    """Builds the mail. It contains nothing that the visitor typed, because the address may be a stranger's."""
    body = (
        f"{message}\n\n{{secret}}\n\nお心当たりがなければ、このままで構いません。"
        f"\nIf you did not ask for this, ignore it.\n\n{tenant.name}"
    )
    return OutgoingMail(logins.PORTAL_MAIL, f"【{tenant.name}】メールアドレスの確認", body, [address], secret=link)
