"""Operators' accounts and sessions. Everything here runs in `directory_scope`."""

from datetime import timedelta

from django.conf import settings
from django.contrib.auth.hashers import make_password
from django.db import transaction
from django.http import HttpRequest
from django.middleware.csrf import rotate_token
from django.utils import timezone

from bssplatform.ops.models import LogEntry, Operator, OperatorSignIn
from common.errors import Refused
from common.japanese.identifiers import parse_code
from common.japanese.text import fold
from common.tokens import hash_token, new_token
from tenants.accounts.services.passwords import generate_password, hash_of_chosen
from tenants.accounts.services.sessions import is_password
from tenants.auth.rate_limits import reset_login_throttle, throttle_login
from tenants.isolation.context import tenant_scope
from tenants.models import SignIn
from tenants.services.directory import all_tenants

COMMAND_LINE = "(コマンド)"
_SESSION_KEY = "operator"


def log(by: str, action: str, subject: str = "") -> None:
    LogEntry.objects.create(operator=by, action=action, subject=subject[:300])


def parse_username(text: str) -> str:
    return parse_code(text, limit=30).lower()


@transaction.atomic
def create_operator(*, by: str, username: str, one_time: bool = True) -> str:
    """Returns the generated password."""
    operator, is_new = Operator.objects.get_or_create(username=username)
    if not is_new:
        raise Refused(f"運用者「{username}」はすでにいます。", field="username")
    log(by, "運用者の登録", username)
    _store(operator, make_password(password := generate_password()), one_time=one_time)
    return password


@transaction.atomic
def reset_operator(*, by: str, username: str, one_time: bool = True) -> str:
    """It also enables a disabled one again."""
    operator = Operator.objects.filter(username=username).first()
    if not operator:
        raise Refused(f"運用者「{username}」はいません。")
    operator.is_disabled = False
    log(by, "運用者のパスワードの再発行", username)
    _store(operator, make_password(password := generate_password()), one_time=one_time)
    return password


@transaction.atomic
def disable_operator(*, by: str, operator: Operator) -> None:
    enabled = Operator.objects.select_for_update().filter(is_disabled=False).order_by("pk")
    if operator.username == by or by not in [each.username for each in enabled]:
        raise Refused("自分自身は無効にできません。")
    operator.is_disabled = True
    log(by, "運用者の無効化", operator.username)
    _store(operator, "", one_time=True)


def change_own_password(request: HttpRequest, operator: Operator, *, current: str, new: str) -> None:
    with throttle_login(operator.username, request):
        if not is_password(current, operator.password_hash):
            raise Refused("現在のパスワードが違います。", field="current")
    if new == current:
        raise Refused("現在と異なるパスワードにしてください。", field="new")
    with transaction.atomic():
        _store(operator, hash_of_chosen(new), one_time=False)
        log(operator.username, "パスワードの変更")
        _start_session(request, operator)


def _store(operator: Operator, password_hash: str, *, one_time: bool) -> None:
    """Signs the operator out here, and out of every tenant that they had entered."""
    operator.password_hash = password_hash
    operator.must_change_password = one_time
    operator.save()
    operator.sign_ins.all().delete()
    reset_login_throttle(operator.username)
    _leave_tenants(operator)


def _leave_tenants(operator: Operator) -> None:
    for tenant in all_tenants():
        with tenant_scope(tenant.pk):
            SignIn.objects.filter(operator=operator.username).delete()


def sign_in(request: HttpRequest, *, username: str, password: str) -> None:
    username = fold(username).lower()
    with throttle_login(username, request):
        operator = Operator.objects.filter(username=username, is_disabled=False).first()
        if not is_password(password, operator.password_hash if operator else "") or not operator:
            if operator:
                log(username, "ログインの失敗")
            raise Refused("ユーザー名またはパスワードが違います。")
    _start_session(request, operator)
    log(username, "ログイン")


def _start_session(request: HttpRequest, operator: Operator) -> None:
    now = timezone.now()
    OperatorSignIn.objects.filter(expires_at__lt=now).delete()
    request.session[_SESSION_KEY], token_hash = new_token()
    operator.sign_ins.create(token_hash=token_hash, expires_at=now + timedelta(seconds=settings.SESSION_COOKIE_AGE))
    rotate_token(request)


def current_operator(request: HttpRequest) -> Operator | None:
    token_hash = hash_token(request.session.get(_SESSION_KEY, ""))
    return Operator.objects.filter(sign_ins__token_hash=token_hash, sign_ins__expires_at__gt=timezone.now()).first()


def sign_out(request: HttpRequest) -> None:
    operator = current_operator(request)
    if operator:
        _leave_tenants(operator)
    OperatorSignIn.objects.filter(token_hash=hash_token(request.session.pop(_SESSION_KEY, ""))).delete()
