"""Signs staff in to a tenant's console, with a second factor if the account has one."""

from dataclasses import replace
from datetime import timedelta

from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils import timezone

from common.errors import Refused
from tenants.accounts.services.totp import use_code
from tenants.audit.log import record
from tenants.auth.backend import SignInBackend
from tenants.auth.rate_limits import reset_login_throttle, throttle_login
from tenants.models import Account, SignIn, Tenant
from tenants.permissions import Actor

_TIME_TO_ENTER_CODE = timedelta(minutes=10)


class StaffBackend(SignInBackend[Account, SignIn]):
    """Signs in one tenant's staff. An account with a second factor is not signed in until `confirm_code`."""

    session_model = SignIn
    user_field = "account"

    def __init__(self, tenant: Tenant) -> None:
        self.tenant = tenant
        self.cookie_key = f"staff.{tenant.pk}"

    def current_session(self, request: HttpRequest, *, awaits_code: bool = False) -> SignIn | None:
        """Returns the browser's session, or with `awaits_code` the one that still needs its second factor."""
        sessions = self.live_sessions(request).filter(account__is_disabled=False, awaits_code=awaits_code)
        return sessions.select_related("account__group").first()

    def confirm_code(self, request: HttpRequest, code: str) -> None:
        """Finishes signing in, with a code from the account's authenticator app."""
        waiting = self.current_session(request, awaits_code=True)
        if not waiting:
            raise Refused("時間がたちました。ログインからやり直してください。")
        account = waiting.account
        with throttle_login(account.username, request):
            try:
                use_code(account, code)
            except Refused:
                record(actor_of(self.tenant, waiting), "確認コードの誤り", f"アカウント {account.username}")
                raise
        self.complete_sign_in(request, account)

    def complete_sign_in(self, request: HttpRequest, account: Account, *, operator: str = "") -> None:
        """Starts a full session with no further check. `operator` names one who enters from the operator console."""
        session = self.start_session(request, account, operator=operator)
        Account.objects.filter(pk=account.pk).update(signed_in_at=timezone.now())
        record(actor_of(self.tenant, session), "ログイン", f"アカウント {account.username}")

    def users_named(self, username: str) -> QuerySet[Account]:
        return Account.objects.filter(username=username)

    def is_enabled(self, user: Account) -> bool:
        return not user.is_disabled

    def admit(self, request: HttpRequest, user: Account) -> None:
        if user.has_totp:
            self.start_session(request, user, lifetime=_TIME_TO_ENTER_CODE, awaits_code=True)
        else:
            self.complete_sign_in(request, user)

    def record_attempt(self, user: Account, *, is_accepted: bool) -> None:
        if not is_accepted:
            record(Actor.of_account(self.tenant, user), "ログインの失敗", f"アカウント {user.username}")

    def reset_attempts(self, user: Account) -> None:
        reset_login_throttle(user.username)


def actor_of(tenant: Tenant, session: SignIn) -> Actor:
    """Returns who acts in a session. An operator's name follows that of the account that they entered by."""
    actor = Actor.of_account(tenant, session.account)
    if session.operator:
        return replace(actor, name=f"{actor.name}({session.operator})")
    return actor
