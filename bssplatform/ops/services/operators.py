"""Operators' accounts and sessions. Everything here runs in `directory_scope`."""

from typing import Any

from django.contrib.auth.hashers import make_password
from django.db import transaction
from django.db.models import QuerySet
from django.http import HttpRequest

from bssplatform.ops.models import LogEntry, Operator, OperatorSignIn
from common.errors import Refused
from common.japanese.identifiers import parse_code
from tenants.auth.backend import SignInBackend
from tenants.auth.passwords import generate_password, hash_chosen_password, password_matches
from tenants.auth.rate_limits import reset_login_throttle
from tenants.isolation.context import tenant_scope
from tenants.models import SignIn
from tenants.services.directory import all_tenants

COMMAND_LINE = "(コマンド)"


class OperatorBackend(SignInBackend[Operator, OperatorSignIn]):
    """Signs in the platform's operators. Ending an operator's session also ends those in the tenants they entered."""

    session_model = OperatorSignIn
    user_field = "operator"
    cookie_key = "operator"

    def current_operator(self, request: HttpRequest) -> Operator | None:
        """Returns the operator that the browser is signed in as."""
        session = self.live_sessions(request).select_related("operator").first()
        return session.operator if session else None

    def sign_out(self, request: HttpRequest) -> None:
        operator = self.current_operator(request)
        if operator:
            _leave_tenants(operator)
        super().sign_out(request)

    def store_password(self, user: Operator, password_hash: str, **fields: Any) -> None:
        super().store_password(user, password_hash, **fields)
        _leave_tenants(user)

    def users_named(self, username: str) -> QuerySet[Operator]:
        return Operator.objects.filter(username=username, is_disabled=False)

    def admit(self, request: HttpRequest, user: Operator) -> None:
        self.start_session(request, user)
        log(user.username, "ログイン")

    def record_attempt(self, user: Operator, *, is_accepted: bool) -> None:
        if not is_accepted:
            log(user.username, "ログインの失敗")

    def reset_attempts(self, user: Operator) -> None:
        reset_login_throttle(user.username)


def log(by: str, action: str, subject: str = "") -> None:
    """Adds an entry to the operators' log."""
    LogEntry.objects.create(operator=by, action=action, subject=subject[:300])


def parse_username(text: str) -> str:
    """Reads an operator's username, which is stored in lower case."""
    return parse_code(text, limit=30).lower()


@transaction.atomic
def create_operator(*, by: str, username: str, one_time: bool = True) -> str:
    """Adds an operator, and returns the generated password."""
    operator, is_new = Operator.objects.get_or_create(username=username)
    if not is_new:
        raise Refused(f"運用者「{username}」はすでにいます。", field="username")
    log(by, "運用者の登録", username)
    return _issue_password(operator, one_time=one_time)


@transaction.atomic
def reset_operator(*, by: str, username: str, one_time: bool = True) -> str:
    """Gives an operator a new generated password, and returns it. A disabled operator is enabled again."""
    operator = Operator.objects.filter(username=username).first()
    if not operator:
        raise Refused(f"運用者「{username}」はいません。")
    operator.is_disabled = False
    log(by, "運用者のパスワードの再発行", username)
    return _issue_password(operator, one_time=one_time)


@transaction.atomic
def disable_operator(*, by: str, operator: Operator) -> None:
    """Disables another operator, and signs them out everywhere."""
    # The lock keeps two operators from disabling each other at once, which could leave nobody.
    enabled = Operator.objects.select_for_update().filter(is_disabled=False).order_by("pk")
    if operator.username == by or by not in [colleague.username for colleague in enabled]:
        raise Refused("自分自身は無効にできません。")
    log(by, "運用者の無効化", operator.username)
    OperatorBackend().store_password(operator, "", is_disabled=True, must_change_password=True)


def change_own_password(request: HttpRequest, operator: Operator, *, current: str, new: str) -> None:
    """Changes an operator's password. Only this browser stays signed in."""
    backend = OperatorBackend()
    with backend.limit_attempts(request, operator.username):
        if not password_matches(current, operator.password_hash):
            raise Refused("現在のパスワードが違います。", field="current")
    password_hash = hash_chosen_password(new, field="new", current=current)
    with transaction.atomic():
        backend.store_password(operator, password_hash, must_change_password=False)
        log(operator.username, "パスワードの変更")
        backend.start_session(request, operator)


def _issue_password(operator: Operator, *, one_time: bool) -> str:
    password = generate_password()
    OperatorBackend().store_password(operator, make_password(password), must_change_password=one_time)
    return password


def _leave_tenants(operator: Operator) -> None:
    for tenant in all_tenants():
        with tenant_scope(tenant.pk):
            SignIn.objects.filter(operator=operator.username).delete()
