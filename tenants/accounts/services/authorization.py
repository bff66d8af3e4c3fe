"""The rules for managing accounts and groups: nobody gains permissions, and an administrator always remains."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from common.errors import Refused
from tenants.locking import LockArea, write_transaction
from tenants.models import Account
from tenants.permissions import Actor, Permission, permissions_in

_ADMINISTRATOR_PERMISSIONS = [Permission.ACCOUNT_REGISTER, Permission.ACCOUNT_VIEW, Permission.GROUP_CHANGE]


def require_permissions_held(actor: Actor, permissions: Iterable[str], action: str, field: str | None = None) -> None:
    """Refuses unless the actor holds all the permissions. `action` words what was attempted, for the message."""
    missing = sorted(permissions_in(permissions) - actor.permissions)
    if missing:
        others = f"など {len(missing)} 件" if len(missing) > 1 else ""
        raise Refused(f"自分にない権限(「{missing[0].label}」{others})を含むため、{action}できません。", field=field)


def require_may_manage(actor: Actor, account: Account) -> None:
    """Refuses unless the actor holds every permission of the account, as whoever can reset it can become it."""
    if account.is_built_in and actor.account:
        raise Refused("運用事業者のアカウントは変更できません。")
    require_permissions_held(actor, account.group.permissions, "このアカウントは変更")


def _has_administrator() -> bool:
    active_staff = Account.objects.filter(is_built_in=False, is_disabled=False)
    return active_staff.filter(group__permissions__contains=_ADMINISTRATOR_PERMISSIONS).exists()


@contextmanager
def account_administration(actor: Actor, permission: Permission) -> Iterator[None]:
    """Opens a tenant transaction that is refused, and rolled back, if it removes the last administrator."""
    with write_transaction(actor, permission, locks=[LockArea.SETTINGS]):
        had_administrator = _has_administrator()
        yield
        if had_administrator and not _has_administrator():
            names = "、".join(required.label for required in _ADMINISTRATOR_PERMISSIONS)
            raise Refused(f"管理者がいなくなります。{names}の権限を持つ有効なアカウントを、1つは残してください。")
