"""A visitor becomes a customer once the mail address is confirmed."""

import json
from collections.abc import Mapping
from datetime import timedelta

from django.db import transaction
from django.utils import timezone

from alarms.services.outbox import OutgoingMail, queue_mail
from common.errors import Refused
from common.tokens import hash_token, new_token
from customers.models import Customer, PaymentMethod
from customers.services.customers import register_customer
from enduser_portal.i18n import t
from enduser_portal.models import Login, PortalSettings, SignUp
from enduser_portal.offers import orderable_plans
from enduser_portal.services import logins
from tenants.auth.rate_limits import allow_attempt
from tenants.console.routing import public_url
from tenants.crypto import data_key, decrypt, encrypt
from tenants.locking import tenant_transaction
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

_LINK_LASTS = timedelta(hours=1)
_FROM_A_VISITOR = 5
_TO_AN_ADDRESS = 3
_IN_ALL = 200


class TooManySignUps(Refused):
    pass


def is_open(tenant: Tenant) -> bool:
    return PortalSettings.current().takes_sign_ups and bool(orderable_plans(tenant))


def begin(tenant: Tenant, plan: str, details: Mapping[str, str], visitor: str) -> None:
    """The mail has none of the visitor's words, as it may go to a stranger."""
    address = details["email"]
    if not allow_attempt(
        {
            f"sign-up from {visitor}": _FROM_A_VISITOR,
            f"sign-up to {address.lower()}": _TO_AN_ADDRESS,
            "sign-up": _IN_ALL,
        }
    ):
        raise TooManySignUps(
            t(
                "お申込みが集中しています。1時間ほどおいて、お試しください。",
                "Too many attempts. Please try again in an hour.",
            )
        )
    with transaction.atomic():
        SignUp.objects.filter(expires_at__lt=timezone.now()).delete()
        if logins.logins_named(address).exists():
            why = (
                "このメールアドレスは登録済みです。ログインしてお申し込みください。"
                "\nThis address is already registered. Please sign in to order."
            )
            link = public_url(tenant, "my_sign_in")
        else:
            token, token_hash = new_token()
            sealed = encrypt(data_key(), json.dumps([plan, details]).encode())
            SignUp.objects.create(token_hash=token_hash, sealed=sealed, expires_at=timezone.now() + _LINK_LASTS)
            why = "次のリンクから、1時間以内にお申込みを続けてください。\nContinue your order within an hour."
            link = public_url(tenant, "my_confirm", token)
        body = (
            f"{why}\n\n{{secret}}\n\nお心当たりがなければ、このままで構いません。"
            f"\nIf you did not ask for this, ignore it.\n\n{tenant.name}"
        )
        queue_mail(
            tenant,
            [OutgoingMail(logins.PORTAL_MAIL, f"【{tenant.name}】メールアドレスの確認", body, [address], secret=link)],
        )


def waiting(token: str) -> SignUp | None:
    return SignUp.objects.filter(token_hash=hash_token(token), expires_at__gt=timezone.now()).first()


def confirm(tenant: Tenant, token: str, password: str) -> tuple[Login, str]:
    """Returns the new login, and the plan that was chosen."""
    actor = Actor.customer(tenant, Permission.CUSTOMER_REGISTER)
    with tenant_transaction(actor, Permission.CUSTOMER_REGISTER):
        found = waiting(token)
        opened = found and decrypt(data_key(), bytes(found.sealed))
        plan, details = json.loads(opened) if opened else ("", {})
        if not found or not plan or logins.logins_named(details["email"]).exists():
            raise Refused(t("このリンクは、使用済みか期限切れです。", "This link has been used, or has expired."))
        found.delete()
        customer = register_customer(
            actor=actor, details={**details, "kind": Customer.Kind.PERSON}, payment_method=PaymentMethod.CARD
        )
        logins.set_password(tenant, login := Login(customer=customer), password)
        return login, plan
