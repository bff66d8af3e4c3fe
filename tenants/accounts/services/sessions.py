"""Signing in and out. A browser can be signed in to several tenants, each with a token of its own."""

from dataclasses import replace
from datetime import timedelta

from django.conf import settings
from django.contrib.auth.hashers import check_password, make_password
from django.db.models import QuerySet
from django.http import HttpRequest
from django.middleware.csrf import rotate_token
from django.utils import timezone

from common.errors import Refused
from common.japanese.text import fold
from common.tokens import hash_token, new_token
from tenants.accounts.services.totp import use_code
from tenants.audit.log import record
from tenants.auth.rate_limits import throttle_login
from tenants.models import Account, SignIn, Tenant
from tenants.permissions import Actor

_TIME_FOR_A_CODE = timedelta(minutes=10)


def _sign_ins(request: HttpRequest, tenant: Tenant) -> QuerySet[SignIn]:
    return SignIn.objects.filter(token_hash=hash_token(request.session.get(f"staff.{tenant.pk}", "")))


def current_sign_in(request: HttpRequest, tenant: Tenant, *, awaits_code: bool = False) -> SignIn | None:
    live = _sign_ins(request, tenant).filter(expires_at__gt=timezone.now(), account__is_disabled=False)
    return live.filter(awaits_code=awaits_code).select_related("account__group").first()


def actor_of(tenant: Tenant, found: SignIn) -> Actor:
    actor = Actor.of_account(tenant, found.account)
    return replace(actor, name=f"{actor.name}({found.operator})") if found.operator else actor


def is_password(password: str, password_hash: str) -> bool:
    """It takes as long with no hash, so that timing does not tell which accounts exist."""
    return check_password(password, password_hash) if password_hash else not make_password(password)


def sign_in(request: HttpRequest, tenant: Tenant, *, username: str, password: str) -> Account:
    """An account with a second factor is not signed in until `confirm_code`."""
    username = fold(username).lower()
    with throttle_login(username, request):
        account = Account.objects.filter(username=username).first()
        if not is_password(password, account.password_hash if account else "") or not account or account.is_disabled:
            if account:
                record(Actor.of_account(tenant, account), "ログインの失敗", f"アカウント {username}")
            raise Refused("ユーザー名またはパスワードが違います。")
    start_session(request, tenant, account, awaits_code=account.has_totp)
    return account


def confirm_code(request: HttpRequest, tenant: Tenant, code: str) -> None:
    waiting = current_sign_in(request, tenant, awaits_code=True)
    if not waiting:
        raise Refused("時間がたちました。ログインからやり直してください。")
    account = waiting.account
    with throttle_login(account.username, request):
        try:
            use_code(account, code)
        except Refused:
            record(actor_of(tenant, waiting), "確認コードの誤り", f"アカウント {account.username}")
            raise
    start_session(request, tenant, account)


def start_session(
    request: HttpRequest, tenant: Tenant, account: Account, *, awaits_code: bool = False, operator: str = ""
) -> None:
    now = timezone.now()
    (SignIn.objects.filter(expires_at__lt=now) | _sign_ins(request, tenant)).delete()
    request.session[f"staff.{tenant.pk}"], token_hash = new_token()
    lasts = _TIME_FOR_A_CODE if awaits_code else timedelta(seconds=settings.SESSION_COOKIE_AGE)
    started = SignIn.objects.create(
        account=account, token_hash=token_hash, expires_at=now + lasts, awaits_code=awaits_code, operator=operator
    )
    rotate_token(request)
    if not awaits_code:
        Account.objects.filter(pk=account.pk).update(signed_in_at=now)
        record(actor_of(tenant, started), "ログイン", f"アカウント {account.username}")


def sign_out(request: HttpRequest, tenant: Tenant) -> None:
    _sign_ins(request, tenant).delete()
    request.session.pop(f"staff.{tenant.pk}", None)
