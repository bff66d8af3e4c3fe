"""Permission groups."""

from collections.abc import Collection, Mapping

from common.errors import Refused
from tenants.accounts.services.authorization import account_administration, require_permissions_held
from tenants.audit.log import record
from tenants.models import PermissionGroup
from tenants.permissions import Actor, Permission, permissions_in


def _require_free(name: str) -> None:
    if PermissionGroup.objects.filter(name=name).exists():
        raise Refused("同じ名前の権限グループがあります。", field="name")


def _own_group(actor: Actor, key: int) -> PermissionGroup:
    group = PermissionGroup.objects.filter(pk=key, is_built_in=False).first()
    if not group:
        raise Refused("この権限グループは削除されたか、運用事業者のものです。")
    return group


def _store(actor: Actor, group: PermissionGroup, wanted: frozenset[Permission], action: str) -> None:
    held = permissions_in(group.permissions)
    require_permissions_held(actor, changed := sorted(held ^ wanted), f"「{group.name}」の権限は変更")
    if changed or not group.pk:
        group.permissions = sorted(wanted)
        group.save()
        before, after = ({each.label: each in granted for each in changed} for granted in (held, wanted))
        record(actor, action, f"権限グループ {group.name}", before=before, after=after)


def create_group(*, actor: Actor, name: str, permissions: Collection[str]) -> PermissionGroup:
    with account_administration(actor, Permission.GROUP_REGISTER):
        _require_free(name)
        _store(actor, group := PermissionGroup(name=name), permissions_in(permissions), "権限グループの登録")
        return group


def change_grants(*, actor: Actor, changes: Mapping[int, Mapping[Permission, bool]]) -> None:
    """Takes only what is to change, by group, so that two people's edits do not undo each other."""
    with account_administration(actor, Permission.GROUP_CHANGE):
        for key, grants in changes.items():
            group = _own_group(actor, key)
            wanted = dict.fromkeys(permissions_in(group.permissions), True) | dict(grants)
            _store(actor, group, frozenset(each for each in wanted if wanted[each]), "権限グループの変更")


def rename_group(*, actor: Actor, group: PermissionGroup, name: str) -> None:
    with account_administration(actor, Permission.GROUP_CHANGE):
        group = _own_group(actor, group.pk)
        if group.name != name:
            _require_free(name)
            PermissionGroup.objects.filter(pk=group.pk).update(name=name)
            record(
                actor, "権限グループの変更", f"権限グループ {name}", before={"名前": group.name}, after={"名前": name}
            )


def remove_group(*, actor: Actor, group: PermissionGroup) -> None:
    with account_administration(actor, Permission.GROUP_CHANGE):
        group = _own_group(actor, group.pk)
        count = group.accounts.count()
        if count:
            raise Refused(f"{count} 件のアカウントが属しています。先に、ほかの権限グループへ移してください。")
        record(actor, "権限グループの削除", f"権限グループ {group.name}")
        group.delete()
