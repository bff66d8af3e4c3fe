"""Customers' logins to My Page: signing in, invitations and passwords. No answer tells whether a login exists."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from datetime import timedelta

from django.db import transaction
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils import timezone

from alarms.services.outbox import OutgoingMail, queue_mail
from common.errors import Refused
from common.japanese.text import fold
from common.tokens import hash_token, new_token
from common.web.i18n import t
from customers.models import Customer
from enduser_portal.models import Login, Visit
from tenants.audit.log import Change, record, record_all
from tenants.auth.backend import SignInBackend
from tenants.auth.passwords import hash_chosen_password
from tenants.auth.rate_limits import allow_attempt
from tenants.console.routing import public_url
from tenants.locking import LockArea, write_transaction
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

PORTAL_MAIL = "portal"
MAX_FAILURES = 10
LOCK_LASTS = timedelta(minutes=60)
_INVITATION_LASTS = timedelta(days=7)
_RESET_LASTS = timedelta(hours=1)
_RESETS_PER_ADDRESS = 20
_RESETS_PER_LOGIN = 3
_LOGINS_PER_RESET = 5


class CustomerBackend(SignInBackend[Login, Visit]):
    """Signs in one tenant's customers. It counts failures on the login's own row, and locks it after too many."""

    session_model = Visit
    user_field = "login"

    def __init__(self, tenant: Tenant) -> None:
        self.tenant = tenant
        self.cookie_key = f"customer.{tenant.pk}"

    def current_login(self, request: HttpRequest) -> Login | None:
        """Returns the login that the browser is signed in to."""
        visit = self.live_sessions(request).select_related("login__customer").first()
        return visit.login if visit else None

    def normalise_username(self, username: str) -> str:
        return username  # A customer ID keeps its case, and `logins_named` does the rest.

    def users_named(self, username: str) -> QuerySet[Login]:
        return logins_named(username)

    def choose_user(self, candidates: QuerySet[Login]) -> Login | None:
        # The row stays locked during the check, so that parallel attempts are counted one by one.
        login = super().choose_user(candidates.exclude(password_hash="").select_for_update(of=["self"]))
        if login and is_locked(self.tenant, login):
            return None
        return login

    def admit(self, request: HttpRequest, user: Login) -> None:
        self.start_session(request, user)
        _log(self.tenant, user, "マイページのログイン")

    def limit_attempts(self, request: HttpRequest, username: str) -> AbstractContextManager[None]:
        return nullcontext()  # `record_attempt` and `choose_user` do the limiting.

    def record_attempt(self, user: Login, *, is_accepted: bool) -> None:
        if user.locked_at:  # The lock has run out, so counting starts again.
            user.failures = 0
            user.locked_at = None
            user.locked_by_clock = None
        user.failures = 0 if is_accepted else user.failures + 1
        if user.failures >= MAX_FAILURES:
            user.locked_at = timezone.now()
            user.locked_by_clock = self.tenant.now()
            _log(self.tenant, user, "マイページのロック")
        user.save()

    def reset_attempts(self, user: Login) -> None:
        user.failures = 0
        user.locked_at = None
        user.save(update_fields=["failures", "locked_at"])

    def failure_message(self) -> str:
        return t(
            "ログインできません。ID とパスワードをご確認ください。10回続けて間違えると、60分間はログインできません。",
            "We could not sign you in. Check your ID and password. After ten failures you must wait 60 minutes.",
        )


def logins_named(name: str) -> QuerySet[Login]:
    """Returns the logins with a customer ID, or with a mail address, which several customers may share."""
    name = fold(name).replace("\0", "")
    if "@" in name:
        return Login.objects.filter(customer__email__iexact=name)
    return Login.objects.filter(customer__code=name)


def is_locked(tenant: Tenant, login: Login) -> bool:
    """Tells whether a login is locked. A lock runs out by real time or by a sandbox's clock, whichever comes first."""
    if not (login.locked_at and login.locked_by_clock):
        return False
    return timezone.now() < login.locked_at + LOCK_LASTS and tenant.now() < login.locked_by_clock + LOCK_LASTS


def state_of(tenant: Tenant, login: Login | None) -> str:
    """Returns the state of a customer's login, as staff see it."""
    if not login:
        return "未招待"
    if is_locked(tenant, login):
        return "ロック中"
    return "利用中" if login.password_hash else "招待済み"


def _log(tenant: Tenant, login: Login, action: str) -> None:
    record(Actor.customer(tenant), action, f"顧客 {login.customer.code}", customer_id=login.customer_id)


def require_password(tenant: Tenant, login: Login, password: str) -> None:
    """Refuses unless the password is the login's. A wrong one counts towards the lock."""
    if not CustomerBackend(tenant).authenticate(Login.objects.filter(pk=login.pk), password):
        raise Refused(t("パスワードが違います。", "That is not your password."), field="current")


def set_password(tenant: Tenant, login: Login, password: str) -> None:
    """Sets a password that the customer chose. It signs them out everywhere, lifts any lock, and voids any link."""
    password_hash = hash_chosen_password(password, field="password")
    with transaction.atomic():
        CustomerBackend(tenant).store_password(login, password_hash, token_hash="")
        _log(tenant, login, "マイページのパスワードの設定")


def login_of_link(token: str) -> Login | None:
    """Returns the login that a mailed link is for, unless the link has expired or been used."""
    return Login.objects.filter(token_hash=hash_token(token), token_expires_at__gt=timezone.now()).first()


def _mail_with_link(tenant: Tenant, login: Login, subject: str, text: str, lasts: timedelta) -> OutgoingMail:
    """Issues a new link for setting the password, which voids any earlier one, and returns the mail that has it."""
    token, token_hash = new_token()
    login.token_hash = token_hash
    login.token_expires_at = timezone.now() + lasts
    login.save(update_fields=["token_hash", "token_expires_at"])
    customer = login.customer
    body = (
        f"{customer.display_name} 様\n\n{text}\n\nお客さま番号 / "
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
    """Mails each customer a link for setting a password, and lifts any lock. An old password works until then."""
    with write_transaction(
        actor, Permission.CUSTOMER_CHANGE, locks=[LockArea.CUSTOMERS.of(*(customer.pk for customer in customers))]
    ) as tenant:
        text = (
            "マイページで、ご契約やご請求をご確認いただけます。"
            "次のリンクから、7日以内にパスワードをお決めください。\nSet your My Page password within 7 days."
        )
        mails = []
        for customer in customers:
            login, _ = Login.objects.update_or_create(customer=customer, defaults={"failures": 0, "locked_at": None})
            mails.append(_mail_with_link(tenant, login, "マイページのご案内", text, _INVITATION_LASTS))
        queue_mail(tenant, mails)
        changes = [
            Change("マイページへの招待", f"顧客 {customer.code}", customer_id=customer.pk) for customer in customers
        ]
        record_all(actor, changes)


def send_reset(tenant: Tenant, name: str, visitor: str) -> None:
    """Mails a link for a new password to each login with this name. `visitor` is the IP address that asked.

    Past the hourly limits it silently sends nothing, as it does for an unknown name.
    """
    if not allow_attempt({f"reset from {visitor}": _RESETS_PER_ADDRESS}):
        return
    text = (
        "次のリンクから、1時間以内に新しいパスワードをお決めください。お心当たりがなければ、このままで構いません。"
        "\nSet a new password within an hour. If you did not ask for this, ignore it."
    )
    with transaction.atomic():
        candidates = logins_named(name).order_by("pk")[:_LOGINS_PER_RESET]
        logins = [login for login in candidates if allow_attempt({f"reset of {login.pk}": _RESETS_PER_LOGIN})]
        mails = [_mail_with_link(tenant, login, "パスワードの再設定", text, _RESET_LASTS) for login in logins]
        queue_mail(tenant, mails)
