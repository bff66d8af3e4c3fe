"""Customers' passwords: invitation, reset, change, and signing in. No answer tells whether an account exists."""

from collections.abc import Sequence
from datetime import timedelta

from django.conf import settings
from django.contrib.auth.hashers import check_password, make_password
from django.contrib.auth.password_validation import validate_password
from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import QuerySet
from django.http import HttpRequest
from django.middleware.csrf import rotate_token
from django.utils import timezone

from alarms.services.outbox import OutgoingMail, queue_mail
from common.errors import Refused
from common.japanese.text import fold
from common.tokens import hash_token, new_token
from customers.models import Customer
from enduser_portal.i18n import t
from enduser_portal.models import Login, Visit
from tenants.audit.log import Change, record, record_all
from tenants.auth.rate_limits import allow_attempt
from tenants.console.routing import public_url
from tenants.locking import tenant_transaction
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

PORTAL_MAIL = "portal"
MAX_FAILURES = 10
LOCK_LASTS = timedelta(minutes=60)
_INVITATION_LASTS = timedelta(days=7)
_RESET_LASTS = timedelta(hours=1)


def logins_named(name: str) -> QuerySet[Login]:
    """By customer ID, or by a mail address, which several customers may share."""
    name = fold(name).replace("\0", "")
    return Login.objects.filter(**{"customer__email__iexact" if "@" in name else "customer__code": name})


def is_locked(tenant: Tenant, login: Login) -> bool:
    if not (login.locked_at and login.locked_by_clock):
        return False
    return timezone.now() < login.locked_at + LOCK_LASTS and tenant.now() < login.locked_by_clock + LOCK_LASTS


def state_of(tenant: Tenant, login: Login | None) -> str:
    if not login:
        return "未招待"
    return "ロック中" if is_locked(tenant, login) else "利用中" if login.password_hash else "招待済み"


def _log(tenant: Tenant, login: Login, action: str) -> None:
    record(Actor.customer(tenant), action, f"顧客 {login.customer.code}", customer_id=login.customer_id)


def verified(tenant: Tenant, candidates: QuerySet[Login], password: str) -> Login | None:
    """The row stays locked during the check, so parallel attempts are counted one by one."""
    with transaction.atomic():
        found = list(candidates.exclude(password_hash="").select_for_update(of=["self"])[:2])
        if len(found) != 1 or is_locked(tenant, found[0]):
            make_password(password)  # Takes as long as a check.
            return None
        (login,) = found
        if login.locked_at:
            login.failures = 0
            login.locked_at = None
            login.locked_by_clock = None
        is_right = check_password(password, login.password_hash)
        login.failures = 0 if is_right else login.failures + 1
        if login.failures >= MAX_FAILURES:
            login.locked_at = timezone.now()
            login.locked_by_clock = tenant.now()
            _log(tenant, login, "マイページのロック")
        login.save()
        return login if is_right else None


def require_password(tenant: Tenant, login: Login, password: str) -> None:
    if not verified(tenant, Login.objects.filter(pk=login.pk), password):
        raise Refused(t("パスワードが違います。", "That is not your password."), field="current")


def sign_in(request: HttpRequest, tenant: Tenant, *, username: str, password: str) -> None:
    login = verified(tenant, logins_named(username), password)
    if not login:
        raise Refused(
            t(
                (
                    "ログインできません。ID とパスワードをご確認ください。"
                    "10回続けて間違えると、60分間はログインできません。"
                ),
                "We could not sign you in. Check your ID and password. After ten failures you must wait 60 minutes.",
            )
        )
    start_visit(request, tenant, login)


def start_visit(request: HttpRequest, tenant: Tenant, login: Login) -> None:
    Visit.objects.filter(expires_at__lt=timezone.now()).delete()
    request.session[f"customer.{tenant.pk}"], token_hash = new_token()
    Visit.objects.create(
        login=login, token_hash=token_hash, expires_at=timezone.now() + timedelta(seconds=settings.SESSION_COOKIE_AGE)
    )
    rotate_token(request)
    _log(tenant, login, "マイページのログイン")


def _visits(request: HttpRequest, tenant: Tenant) -> QuerySet[Visit]:
    return Visit.objects.filter(token_hash=hash_token(request.session.get(f"customer.{tenant.pk}", "")))


def signed_in(request: HttpRequest, tenant: Tenant) -> Login | None:
    visit = _visits(request, tenant).filter(expires_at__gt=timezone.now()).select_related("login__customer").first()
    return visit.login if visit else None


def sign_out(request: HttpRequest, tenant: Tenant) -> None:
    _visits(request, tenant).delete()
    request.session.pop(f"customer.{tenant.pk}", None)


def set_password(tenant: Tenant, login: Login, password: str) -> None:
    """Signs the customer out everywhere, lifts any lock, and voids any link."""
    try:
        validate_password(password)
    except ValidationError as error:
        raise Refused(" ".join(error.messages), field="password") from None
    with transaction.atomic():
        login.password_hash = make_password(password)
        login.token_hash = ""
        login.failures = 0
        login.locked_at = None
        login.save()
        login.visits.all().delete()
        _log(tenant, login, "マイページのパスワードの設定")


def login_of_link(token: str) -> Login | None:
    return Login.objects.filter(token_hash=hash_token(token), token_expires_at__gt=timezone.now()).first()


def _letter(tenant: Tenant, login: Login, subject: str, why: str, lasts: timedelta) -> OutgoingMail:
    token, login.token_hash = new_token()
    login.token_expires_at = timezone.now() + lasts
    login.save(update_fields=["token_hash", "token_expires_at"])
    customer = login.customer
    body = (
        f"{customer.display_name} 様\n\n{why}\n\nお客さま番号 / "
        f"Customer ID: {customer.code}\n\n{{secret}}\n\n{tenant.name}"
    )
    return OutgoingMail(
        PORTAL_MAIL,
        f"【{tenant.name}】{subject}",
        body,
        [customer.email],
        customer_id=customer.pk,
        secret=public_url(tenant, "my_set_password", token),
    )


def invite(*, actor: Actor, customers: Sequence[Customer]) -> None:
    """It lifts a lock too. The password stays until the link is used."""
    with tenant_transaction(actor, Permission.CUSTOMER_CHANGE) as tenant:
        why = (
            "マイページで、ご契約やご請求をご確認いただけます。"
            "次のリンクから、7日以内にパスワードをお決めください。\nSet your My Page password within 7 days."
        )
        logins = [
            Login.objects.update_or_create(customer=each, defaults={"failures": 0, "locked_at": None})[0]
            for each in customers
        ]
        queue_mail(tenant, [_letter(tenant, login, "マイページのご案内", why, _INVITATION_LASTS) for login in logins])
        record_all(
            actor, [Change("マイページへの招待", f"顧客 {each.code}", customer_id=each.pk) for each in customers]
        )


def send_reset(tenant: Tenant, name: str, visitor: str) -> None:
    if not allow_attempt({f"reset from {visitor}": 20}):
        return
    why = (
        "次のリンクから、1時間以内に新しいパスワードをお決めください。お心当たりがなければ、このままで構いません。"
        "\nSet a new password within an hour. If you did not ask for this, ignore it."
    )
    with transaction.atomic():
        logins = [
            login for login in logins_named(name).order_by("pk")[:5] if allow_attempt({f"reset of {login.pk}": 3})
        ]
        queue_mail(tenant, [_letter(tenant, login, "パスワードの再設定", why, _RESET_LASTS) for login in logins])
