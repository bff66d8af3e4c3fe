"""Creating accounts, and setting their passwords."""

import secrets

from django.contrib.auth.hashers import check_password, make_password
from django.contrib.auth.password_validation import validate_password
from django.core.exceptions import ValidationError

from common.errors import Refused
from common.japanese.identifiers import parse_code
from tenants.audit.recording import record
from tenants.locking import changing
from tenants.models import Account, PermissionGroup
from tenants.permissions import Actor, Permission

_UNMISTAKABLE = "abcdefghjkmnpqrstuvwxyzABCDEFGHJKLMNPQRSTUVWXYZ23456789"


def generate_password(length: int = 16) -> str:
    return "".join(secrets.choice(_UNMISTAKABLE) for _ in range(length))


def create_account(*, actor: Actor, username: str, group: str, one_time: bool = True) -> str:
    """Returns the generated password."""
    with changing(actor, Permission.ACCOUNT_REGISTER):
        username = parse_code(username, limit=60).lower()
        groups = {found.name: found for found in PermissionGroup.objects.order_by("pk")}
        if group not in groups:
            raise Refused(f"権限グループ「{group}」はありません。{'、'.join(groups)} から選んでください。")
        if Account.objects.filter(username=username).exists():
            raise Refused(f"アカウント「{username}」はすでにあります。")
        password = generate_password()
        _store(Account(username=username, group=groups[group]), password, one_time=one_time)
        record(actor, "アカウントの登録", f"アカウント {username}", after={"権限グループ": group})
        return password


def reset_password(*, actor: Actor, username: str, one_time: bool = True) -> str:
    """Returns the generated password."""
    with changing(actor, Permission.ACCOUNT_REGISTER):
        if not (account := Account.objects.filter(username=username.lower()).first()):
            raise Refused(f"アカウント「{username}」はありません。")
        password = generate_password()
        _store(account, password, one_time=one_time)
        record(actor, "パスワードの再発行", f"アカウント {account.username}")
        return password


def change_password(*, actor: Actor, current: str, new: str) -> None:
    """Signs the account out everywhere. A one-time password can be replaced whatever the account's permissions."""
    account = actor.account
    assert account
    with changing(actor, *(Permission if account.must_change_password else [Permission.PASSWORD_CHANGE])):
        if not check_password(current, account.password_hash):
            raise Refused("現在のパスワードが違います。", field="current")
        if new == current:
            raise Refused("現在と異なるパスワードにしてください。", field="new")
        try:
            validate_password(new)
        except ValidationError as error:
            raise Refused(" ".join(error.messages), field="new") from None
        _store(account, new, one_time=False)
        record(actor, "パスワードの変更", f"アカウント {account.username}")


def _store(account: Account, password: str, *, one_time: bool) -> None:
    account.password_hash, account.must_change_password = make_password(password), one_time
    account.save()
    account.sign_ins.all().delete()
