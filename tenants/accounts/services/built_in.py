"""The accounts through which the platform's operators work in every tenant. They start with no password."""

from tenants.models import Account, PermissionGroup
from tenants.permissions import BUILT_IN_GROUPS, OPERATORS

BUILT_IN_ACCOUNTS = {
    "nttpc_po": ("サービス管理者", OPERATORS),
    "nttpc_sales": ("営業担当", "運用事業者(営業)"),
    "nttpc_sys": ("システム管理者", "運用事業者(システム)"),
    "nttpc_order": ("オーダー管理者", "運用事業者(オーダー管理)"),
    "nttpc_bpo1": ("オーダー担当", "運用事業者(オーダー担当)"),
    "nttpc_bpo2": ("オーダー担当", "運用事業者(オーダー担当)"),
    "nttpc_bpo3": ("オーダー担当", "運用事業者(オーダー担当)"),
    "tocop01": ("故障受付担当", "運用事業者(故障受付)"),
}
"""Each account's role and permission group, by username."""


def install_built_in_accounts() -> None:
    """Creates the operators' groups and accounts in a new tenant."""
    groups = {
        name: PermissionGroup.objects.create(name=name, permissions=sorted(permissions), is_built_in=True)
        for name, permissions in BUILT_IN_GROUPS.items()
    }
    Account.objects.bulk_create(
        Account(username=username, name=role, group=groups[group], is_built_in=True, must_change_password=False)
        for username, (role, group) in BUILT_IN_ACCOUNTS.items()
    )
