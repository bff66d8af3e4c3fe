"""Setting accounts' passwords: one that is generated, one chosen through a mailed link, or a change."""

import secrets
from datetime import timedelta

from django.contrib.auth.hashers import check_password, make_password
from django.contrib.auth.password_validation import validate_password
from django.core.exceptions import ValidationError
from django.db import transaction
from django.utils import timezone

from common.errors import Refused
from common.tokens import hash_token, new_token
from tenants.accounts.services.authorization import require_may_manage
from tenants.audit.log import record
from tenants.auth.rate_limits import reset_login_throttle
from tenants.console.routing import public_url
from tenants.hooks import mail_password_link
from tenants.locking import tenant_transaction
from tenants.models import Account, Tenant
from tenants.permissions import Actor, Permission

_UNMISTAKABLE = "abcdefghjkmnpqrstuvwxyzABCDEFGHJKLMNPQRSTUVWXYZ23456789"
LINK_DAYS = 3


def generate_password(length: int = 16) -> str:
    return "".join(secrets.choice(_UNMISTAKABLE) for _ in range(length))


def hash_of_chosen(password: str) -> str:
    try:
        validate_password(password)
    except ValidationError as error:
        raise Refused(" ".join(error.messages), field="new") from None
    return make_password(password)


def issue_access(tenant: Tenant, account: Account, *, by_mail: bool, one_time: bool) -> str:
    """Returns a generated password, or nothing where a link was mailed instead."""
    token, token_hash = new_token()
    if by_mail and account.email and any(mail_password_link(tenant, account, public_url(tenant, "accept_link", token))):
        account.link_expires_at = timezone.now() + timedelta(days=LINK_DAYS)
        _store(account, "", link_hash=token_hash)
        return ""
    _store(account, make_password(password := generate_password()), one_time=one_time)
    return password


def reset_password(*, actor: Actor, username: str, one_time: bool = True, by_mail: bool = False) -> str:
    """It also takes the second factor off, for someone who has lost the telephone."""
    with tenant_transaction(actor, Permission.ACCOUNT_REGISTER) as tenant:
        account = Account.objects.filter(username=username.lower()).first()
        if not account:
            raise Refused(f"アカウント「{username}」はありません。")
        require_may_manage(actor, account)
        account.sealed_totp = b""
        record(actor, "パスワードの再発行", f"アカウント {account.username}")
        return issue_access(tenant, account, by_mail=by_mail, one_time=one_time)


def account_of_link(token: str) -> Account | None:
    live = Account.objects.filter(link_expires_at__gt=timezone.now(), is_disabled=False)
    return live.filter(link_hash=hash_token(token)).first()


def accept_link(*, tenant: Tenant, token: str, new: str) -> None:
    with transaction.atomic():
        Account.objects.select_for_update().filter(link_hash=hash_token(token)).first()
        account = account_of_link(token)
        if not account:
            raise Refused("このリンクは使用済みか、期限が切れています。")
        _store(account, hash_of_chosen(new))
        record(Actor.of_account(tenant, account), "パスワードの設定", f"アカウント {account.username}")


def change_password(*, actor: Actor, current: str, new: str) -> None:
    """Signs the account out everywhere. A one-time password can be replaced whatever the account's permissions."""
    account = actor.account
    assert account
    with tenant_transaction(actor, *(Permission if account.must_change_password else [Permission.PASSWORD_CHANGE])):
        account.refresh_from_db()
        if not check_password(current, account.password_hash):
            raise Refused("現在のパスワードが違います。", field="current")
        if new == current:
            raise Refused("現在と異なるパスワードにしてください。", field="new")
        _store(account, hash_of_chosen(new))
        record(actor, "パスワードの変更", f"アカウント {account.username}")


def _store(account: Account, password_hash: str, *, one_time: bool = False, link_hash: str = "") -> None:
    account.password_hash = password_hash
    account.must_change_password = one_time
    account.link_hash = link_hash
    account.save()
    account.sign_ins.all().delete()
    reset_login_throttle(account.username)
