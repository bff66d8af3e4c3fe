"""Signing in and out. A browser can be signed in to several tenants, each with a token of its own."""

import secrets
from datetime import timedelta

from django.conf import settings
from django.contrib.auth.hashers import check_password, make_password
from django.http import HttpRequest
from django.middleware.csrf import rotate_token
from django.utils import timezone

from common.errors import Refused
from common.japanese.text import fold
from common.tokens import hash_of
from tenants.audit.recording import record
from tenants.models import Account, SignIn, Tenant
from tenants.permissions import Actor


def _token_hash(request: HttpRequest, tenant: Tenant) -> str:
    return hash_of(request.session.get(f"staff.{tenant.pk}", ""))


def sign_in(request: HttpRequest, tenant: Tenant, *, username: str, password: str) -> None:
    account = Account.objects.filter(username=fold(username).lower()).first()
    if account is None:
        make_password(password)  # Takes as long as a check, so that timing does not tell which accounts exist.
    elif check_password(password, account.password_hash):
        SignIn.objects.filter(expires_at__lt=timezone.now()).delete()
        request.session[f"staff.{tenant.pk}"] = secrets.token_urlsafe(32)
        expires_at = timezone.now() + timedelta(seconds=settings.SESSION_COOKIE_AGE)
        SignIn.objects.create(account=account, token_hash=_token_hash(request, tenant), expires_at=expires_at)
        rotate_token(request)
        record(Actor.of_account(tenant, account), "ログイン", f"アカウント {account.username}")
        return
    else:
        record(Actor.of_account(tenant, account), "ログインの失敗", f"アカウント {account.username}")
    raise Refused("ユーザー名またはパスワードが違います。")


def sign_out(request: HttpRequest, tenant: Tenant) -> None:
    SignIn.objects.filter(token_hash=_token_hash(request, tenant)).delete()
    request.session.pop(f"staff.{tenant.pk}", None)


def signed_in_actor(request: HttpRequest, tenant: Tenant) -> Actor | None:
    live = SignIn.objects.filter(token_hash=_token_hash(request, tenant), expires_at__gt=timezone.now())
    found = live.select_related("account__group").first()
    return Actor.of_account(tenant, found.account) if found else None
