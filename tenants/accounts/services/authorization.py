"""Who may do what to accounts and groups."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from common.errors import Refused
from tenants.locking import tenant_transaction
from tenants.models import Account
from tenants.permissions import Actor, Permission, permissions_in

_ADMINISTERING = [Permission.ACCOUNT_REGISTER, Permission.ACCOUNT_VIEW, Permission.GROUP_CHANGE]


def require_permissions_held(actor: Actor, permissions: Iterable[str], doing: str, field: str | None = None) -> None:
    beyond = sorted(permissions_in(permissions) - actor.permissions)
    if beyond:
        more = f"など {len(beyond)} 件" if len(beyond) > 1 else ""
        raise Refused(f"自分にない権限(「{beyond[0].label}」{more})を含むため、{doing}できません。", field=field)


def require_may_manage(actor: Actor, account: Account) -> None:
    """Whoever can reset an account can become it."""
    if account.is_built_in and actor.account:
        raise Refused("運用事業者のアカウントは変更できません。")
    require_permissions_held(actor, account.group.permissions, "このアカウントは変更")


def _has_administrator() -> bool:
    theirs = Account.objects.filter(is_built_in=False, is_disabled=False)
    return theirs.filter(group__permissions__contains=_ADMINISTERING).exists()


@contextmanager
def account_administration(actor: Actor, permission: Permission) -> Iterator[None]:
    with tenant_transaction(actor, permission):
        had_one = _has_administrator()
        yield
        if had_one and not _has_administrator():
            names = "、".join(each.label for each in _ADMINISTERING)
            raise Refused(f"管理者がいなくなります。{names}の権限を持つ有効なアカウントを、1つは残してください。")
