"""Creating, changing and removing a tenant's permission groups."""

from collections.abc import Collection, Mapping

from common.errors import Refused
from tenants.accounts.services.authorization import account_administration, require_permissions_held
from tenants.audit.log import record
from tenants.models import PermissionGroup
from tenants.permissions import Actor, Permission, permissions_in


def _require_unused_name(name: str) -> None:
    if PermissionGroup.objects.filter(name=name).exists():
        raise Refused("同じ名前の権限グループがあります。", field="name")


def _editable_group(actor: Actor, group_id: int) -> PermissionGroup:
    group = PermissionGroup.objects.filter(pk=group_id, is_built_in=False).first()
    if not group:
        raise Refused("この権限グループは削除されたか、運用事業者のものです。")
    return group


def _save_permissions(actor: Actor, group: PermissionGroup, wanted: frozenset[Permission], action: str) -> None:
    held = permissions_in(group.permissions)
    changed = sorted(held ^ wanted)
    # The actor may grant or revoke only what they hold themselves.
    require_permissions_held(actor, changed, f"「{group.name}」の権限は変更")
    if changed or not group.pk:
        group.permissions = sorted(wanted)
        group.save()
        before = {permission.label: permission in held for permission in changed}
        after = {permission.label: permission in wanted for permission in changed}
        record(actor, action, f"権限グループ {group.name}", before=before, after=after)


def create_group(*, actor: Actor, name: str, permissions: Collection[str]) -> PermissionGroup:
    """Creates a group with permissions that the actor holds."""
    with account_administration(actor, Permission.GROUP_REGISTER):
        _require_unused_name(name)
        group = PermissionGroup(name=name)
        _save_permissions(actor, group, permissions_in(permissions), "権限グループの登録")
        return group


def change_grants(*, actor: Actor, changes: Mapping[int, Mapping[Permission, bool]]) -> None:
    """Grants (True) and revokes (False) permissions, by group ID.

    It takes only what is to change, so that two people's edits do not undo each other.
    """
    with account_administration(actor, Permission.GROUP_CHANGE):
        for group_id, grants in changes.items():
            group = _editable_group(actor, group_id)
            granted = {permission for permission, is_granted in grants.items() if is_granted}
            revoked = grants.keys() - granted
            wanted = permissions_in(group.permissions).union(granted).difference(revoked)
            _save_permissions(actor, group, wanted, "権限グループの変更")


def rename_group(*, actor: Actor, group: PermissionGroup, name: str) -> None:
    """Gives one of the tenant's own groups a name that no other has."""
    with account_administration(actor, Permission.GROUP_CHANGE):
        group = _editable_group(actor, group.pk)
        if group.name != name:
            _require_unused_name(name)
            PermissionGroup.objects.filter(pk=group.pk).update(name=name)
            record(
                actor, "権限グループの変更", f"権限グループ {name}", before={"名前": group.name}, after={"名前": name}
            )


def remove_group(*, actor: Actor, group: PermissionGroup) -> None:
    """Deletes one of the tenant's own groups, unless it still has accounts."""
    with account_administration(actor, Permission.GROUP_CHANGE):
        group = _editable_group(actor, group.pk)
        count = group.accounts.count()
        if count:
            raise Refused(f"{count} 件のアカウントが属しています。先に、ほかの権限グループへ移してください。")
        record(actor, "権限グループの削除", f"権限グループ {group.name}")
        group.delete()
