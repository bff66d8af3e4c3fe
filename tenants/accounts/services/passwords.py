"""Sets staff accounts' passwords: by generating one, through a mailed link, or by the owner's change."""

from datetime import timedelta

from django.contrib.auth.hashers import make_password
from django.db import transaction
from django.utils import timezone

from common.errors import Refused
from common.tokens import hash_token, new_token
from tenants.accounts.services.authorization import require_may_manage
from tenants.accounts.services.sessions import StaffBackend
from tenants.audit.log import record
from tenants.auth.passwords import generate_password, hash_chosen_password, password_matches
from tenants.console.routing import public_url
from tenants.hooks import mail_password_link
from tenants.locking import LockArea, write_transaction
from tenants.models import Account, Tenant
from tenants.permissions import Actor, Permission

LINK_DAYS = 3


def issue_access(tenant: Tenant, account: Account, *, by_mail: bool, one_time: bool) -> str:
    """Replaces an account's password with a generated one, and returns it.

    With `by_mail`, it mails a link for choosing a password instead, if it can, and then returns an empty string.
    """
    if by_mail and account.email:
        token, token_hash = new_token()
        is_mailed = any(mail_password_link(tenant, account, public_url(tenant, "accept_link", token)))
        if is_mailed:
            account.link_expires_at = timezone.now() + timedelta(days=LINK_DAYS)
            _store(tenant, account, "", link_hash=token_hash)
            return ""
    password = generate_password()
    _store(tenant, account, make_password(password), one_time=one_time)
    return password


def reset_password(*, actor: Actor, username: str, one_time: bool = True, by_mail: bool = False) -> str:
    """Issues new access to an account. It also removes the second factor, for someone who has lost the telephone."""
    with write_transaction(actor, Permission.ACCOUNT_REGISTER, locks=[LockArea.SETTINGS]) as tenant:
        account = Account.objects.filter(username=username.lower()).first()
        if not account:
            raise Refused(f"アカウント「{username}」はありません。")
        require_may_manage(actor, account)
        account.sealed_totp = b""
        record(actor, "パスワードの再発行", f"アカウント {account.username}")
        return issue_access(tenant, account, by_mail=by_mail, one_time=one_time)


def account_of_link(token: str) -> Account | None:
    """Returns the account that a mailed link is for, unless the link has expired or been used."""
    live = Account.objects.filter(link_expires_at__gt=timezone.now(), is_disabled=False)
    return live.filter(link_hash=hash_token(token)).first()


def accept_link(*, tenant: Tenant, token: str, new: str) -> None:
    """Sets the password that was chosen through a mailed link, and voids the link."""
    with transaction.atomic():
        # The lock makes a second use of the link wait, and then find it void.
        Account.objects.select_for_update().filter(link_hash=hash_token(token)).first()
        account = account_of_link(token)
        if not account:
            raise Refused("このリンクは使用済みか、期限が切れています。")
        _store(tenant, account, hash_chosen_password(new, field="new"))
        record(Actor.of_account(tenant, account), "パスワードの設定", f"アカウント {account.username}")


def change_password(*, actor: Actor, current: str, new: str) -> None:
    """Changes the actor's own password, and signs the account out everywhere."""
    account = actor.account
    assert account
    # A one-time password must be replaced before anything else, so any permission will do for that.
    permissions = list(Permission) if account.must_change_password else [Permission.PASSWORD_CHANGE]
    with write_transaction(actor, *permissions, locks=[LockArea.SETTINGS]) as tenant:
        account.refresh_from_db()
        if not password_matches(current, account.password_hash):
            raise Refused("現在のパスワードが違います。", field="current")
        _store(tenant, account, hash_chosen_password(new, field="new", current=current))
        record(actor, "パスワードの変更", f"アカウント {account.username}")


def _store(
    tenant: Tenant, account: Account, password_hash: str, *, one_time: bool = False, link_hash: str = ""
) -> None:
    StaffBackend(tenant).store_password(account, password_hash, must_change_password=one_time, link_hash=link_hash)
