"""Creating and changing accounts. None is ever deleted, so a name in the audit log keeps its meaning."""

from common.errors import Refused
from common.japanese.identifiers import parse_code
from tenants.accounts.services.authorization import account_administration, require_may_manage, require_permissions_held
from tenants.accounts.services.passwords import issue_access
from tenants.audit.log import record
from tenants.models import Account, PermissionGroup
from tenants.permissions import Actor, Permission

MAX_USERNAME = 40


def grantable_groups(actor: Actor) -> dict[str, PermissionGroup]:
    """Returns the groups that the actor may pick for an account, by name.

    The operators' built-in groups are given out only by an actor with no account, such as the command line.
    """
    groups = PermissionGroup.objects.order_by("pk")
    may_grant_built_in = not actor.account
    return {group.name: group for group in groups if may_grant_built_in or not group.is_built_in}


def _find_grantable_group(actor: Actor, name: str) -> PermissionGroup:
    groups = grantable_groups(actor)
    if name not in groups:
        raise Refused(f"権限グループ「{name}」はありません。{'、'.join(groups)} から選んでください。", field="group")
    require_permissions_held(actor, groups[name].permissions, "この権限グループは付与", "group")
    return groups[name]


def _audit_values(account: Account) -> dict[str, object]:
    return {
        "氏名": account.name,
        "メールアドレス": account.email,
        "権限グループ": account.group.name,
        "無効": account.is_disabled,
    }


def create_account(
    *, actor: Actor, username: str, group: str, name: str = "", email: str = "", one_time: bool = True
) -> str:
    """Creates an account, and returns its generated password, or "" if an invitation was mailed instead."""
    with account_administration(actor, Permission.ACCOUNT_REGISTER):
        username = parse_code(username, limit=MAX_USERNAME).lower()
        if Account.objects.filter(username=username).exists():
            raise Refused(f"アカウント「{username}」はすでにあります。", field="username")
        account = Account(username=username, group=_find_grantable_group(actor, group), name=name, email=email)
        record(actor, "アカウントの登録", f"アカウント {username}", after=_audit_values(account))
        return issue_access(actor.tenant, account, by_mail=True, one_time=one_time)


def change_account(*, actor: Actor, account: Account, group: str, name: str, email: str, is_disabled: bool) -> None:
    """Changes an account's details. Disabling it also signs it out of every browser."""
    with account_administration(actor, Permission.ACCOUNT_REGISTER):
        account = Account.objects.get(pk=account.pk)
        require_may_manage(actor, account)
        before = _audit_values(account)
        if email != account.email or is_disabled:
            # A link that was already mailed must no longer set the password.
            account.link_hash = ""
        if group != account.group.name:
            account.group = _find_grantable_group(actor, group)
        account.name = name
        account.email = email
        account.is_disabled = is_disabled
        account.save()
        if is_disabled:
            account.sign_ins.all().delete()
        after = _audit_values(account)
        if after != before:
            record(actor, "アカウントの変更", f"アカウント {account.username}", before=before, after=after)
