"""The named permissions, and the actor that holds them."""

from collections.abc import Iterable
from dataclasses import dataclass

from django.core.exceptions import PermissionDenied
from django.db import models

from tenants.models import Account, Tenant


class Permission(models.TextChoices):
    """Everything that a permission group can grant. The values are stored, and must not change."""

    CUSTOMER_REGISTER = "customer.register", "【顧客】登録"
    CUSTOMER_VIEW = "customer.view", "【顧客】参照"
    CUSTOMER_CHANGE = "customer.change", "【顧客】変更"
    CUSTOMER_IMPORT = "customer.import", "【顧客】一括登録"
    CUSTOMER_IMPORT_RESULT = "customer.import_result", "【顧客】一括登録結果"
    PAYMENT_METHOD_CHANGE = "customer.payment_method", "【顧客】支払方法変更"
    CUSTOMER_ERASE = "customer.erase", "【顧客】個人情報の消去"
    FIBRE_REGISTER = "fibre.register", "【光コラボ】登録"
    FIBRE_VIEW = "fibre.view", "【光コラボ】参照"
    FIBRE_CHANGE = "fibre.change", "【光コラボ】変更"
    FIBRE_SECRETS = "fibre.secrets", "【光コラボ】パスワード参照"
    TRANSFER_IMPORT = "fibre.import", "【光コラボ】一括登録<転用>"
    TRANSFER_IMPORT_RESULT = "fibre.import_result", "【光コラボ】一括登録結果<転用>"
    OWN_REGISTER = "own.register", "【自社サービス】登録"
    OWN_CHANGE = "own.change", "【自社サービス】変更"
    OWN_CANCEL = "own.cancel", "【自社サービス】解約"
    MOBILE_REGISTER = "mobile.register", "【モバイル】登録"
    MOBILE_VIEW = "mobile.view", "【モバイル】参照"
    MOBILE_CHANGE = "mobile.change", "【モバイル】変更"
    IDENTITY_REVIEW = "identity.review", "【本人性確認】書類の閲覧・判定"
    CONTRACT_IMPORT = "contract.import", "【契約】一括登録"
    CONTRACT_IMPORT_RESULT = "contract.import_result", "【契約】一括登録結果"
    ORDER_VIEW = "order.view", "【オーダー】参照"
    ORDER_CHANGE = "order.change", "【オーダー】変更"
    ORDER_OPERATE = "order.operate", "【オーダー】運用事業者として対応"
    METER_ID_IMPORT = "meter_id.import", "【課金ID一括】一括登録"
    METER_ID_IMPORT_RESULT = "meter_id.import_result", "【課金ID一括】一括登録結果"
    USAGE_IMPORT = "usage.import", "【課金根拠データ一括】一括登録"
    USAGE_IMPORT_RESULT = "usage.import_result", "【課金根拠データ一括】一括登録結果"
    LINE_VIEW = "line.view", "【回線】参照"
    LINE_EXCHANGE = "line.exchange", "【回線】ファイル連携"
    FILE_VIEW = "file.view", "【共有ファイル】参照"
    FILE_CHANGE = "file.change", "【共有ファイル】変更"
    INVOICE_VIEW = "invoice.view", "【請求】参照"
    INVOICE_CHANGE = "invoice.change", "【請求】変更"
    MONTH_CLOSE = "invoice.close", "【請求】締め処理"
    PAYMENT_IMPORT = "payment.import", "【入金状況一括】一括登録"
    PAYMENT_IMPORT_RESULT = "payment.import_result", "【入金状況一括】一括登録結果"
    PAYMENT_COLLECT = "payment.collect", "【入金】回収の依頼・結果の取込"
    PAYMENT_ACCOUNT = "payment.account", "【入金】口座・カードの登録"
    PAYMENT_REFUND = "payment.refund", "【入金】返金・返還請求書"
    WHOLESALE_VIEW = "wholesale.view", "【卸請求・粗利】参照"
    WHOLESALE_CHANGE = "wholesale.change", "【卸請求・粗利】照合・外部課金マスタ"
    NOTICE_DOWNLOAD = "notice.download", "【開通案内】ダウンロード"
    BILLING_DOWNLOAD = "billing.download", "【請求データ】ダウンロード"
    ALARM_VIEW = "alarm.view", "【イベントアラーム】参照"
    ALARM_CHANGE = "alarm.change", "【イベントアラーム】変更"
    ACCOUNT_REGISTER = "account.register", "【アカウント】登録"
    ACCOUNT_VIEW = "account.view", "【アカウント】参照"
    GROUP_REGISTER = "group.register", "【権限グループ】登録"
    GROUP_CHANGE = "group.change", "【権限グループ】変更"
    PLAN_PACKAGES = "plan.packages", "【プラン】商品パッケージ設定"
    PACKAGE_REGISTER = "package.register", "【商品パッケージ】登録"
    PACKAGE_EDIT = "package.edit", "【商品パッケージ】編集"
    PRODUCT_REGISTER = "product.register", "【商品】登録"
    PRODUCT_EDIT = "product.edit", "【商品】編集"
    CATALOG_VIEW = "catalog.view", "【料金表】参照"
    CATALOG_CHANGE = "catalog.change", "【料金表】変更"
    PASSWORD_CHANGE = "password.change", "【設定】パスワード変更"
    TENANT_SETTINGS = "tenant.settings", "【設定】テナント設定"
    AUDIT_VIEW = "audit.view", "【監査ログ】参照"
    API_TOKENS = "api.tokens", "【外部連携】API トークン"
    WEBHOOKS = "api.webhooks", "【外部連携】Webhook"


def _starting_with(*prefixes: str) -> frozenset[Permission]:
    return frozenset(permission for permission in Permission if permission.startswith(prefixes))


EVERY_PERMISSION = frozenset(Permission)
ADMINISTRATORS = "管理者"
OPERATORS = "運用事業者"
_VIEWING = frozenset(permission for permission in Permission if permission.endswith(".view"))
_READ_ONLY = (_VIEWING - {Permission.AUDIT_VIEW, Permission.ACCOUNT_VIEW}) | {Permission.PASSWORD_CHANGE}
DEFAULT_GROUPS = {
    ADMINISTRATORS: EVERY_PERMISSION - {Permission.PAYMENT_METHOD_CHANGE, Permission.ORDER_OPERATE},
    "請求担当": _READ_ONLY | _starting_with("invoice.", "billing.", "payment.", "usage.", "wholesale."),
    "オーダー担当": _READ_ONLY
    | _starting_with("fibre.", "mobile.", "line.", "notice.", "file.")
    | {Permission.ORDER_CHANGE, Permission.CUSTOMER_REGISTER, Permission.CUSTOMER_CHANGE},
    "参照のみ": _READ_ONLY,
}
"""The groups that a new tenant starts with, and may change."""
_ORDER_DESK = DEFAULT_GROUPS["オーダー担当"] | {Permission.ORDER_OPERATE}
BUILT_IN_GROUPS = {
    OPERATORS: EVERY_PERMISSION,
    "運用事業者(営業)": _READ_ONLY | {Permission.PAYMENT_METHOD_CHANGE, Permission.PAYMENT_ACCOUNT},
    "運用事業者(システム)": _READ_ONLY
    | {Permission.TENANT_SETTINGS, Permission.CATALOG_CHANGE, Permission.LINE_EXCHANGE, Permission.ALARM_CHANGE}
    | {Permission.ACCOUNT_VIEW, Permission.AUDIT_VIEW, Permission.WEBHOOKS},
    "運用事業者(オーダー管理)": _ORDER_DESK
    | {Permission.IDENTITY_REVIEW, Permission.CONTRACT_IMPORT, Permission.CONTRACT_IMPORT_RESULT},
    "運用事業者(オーダー担当)": _ORDER_DESK,
    "運用事業者(故障受付)": _READ_ONLY - {Permission.INVOICE_VIEW, Permission.WHOLESALE_VIEW},
}
"""The groups of the operators' accounts, which a tenant cannot change."""
_MAX_PERMISSIONS_NAMED = 3


def permissions_in(codes: Iterable[str]) -> frozenset[Permission]:
    """Returns the permissions that stored codes stand for, ignoring any unknown code."""
    return frozenset(map(Permission, EVERY_PERMISSION.intersection(codes)))


@dataclass(frozen=True)
class Actor:
    """Whoever performs an operation: their tenant, their name in the audit log, and their permissions.

    The names of actors that are not accounts are in brackets, which a username cannot contain.
    """

    tenant: Tenant
    name: str
    permissions: frozenset[Permission]
    account: Account | None = None

    @classmethod
    def of_account(cls, tenant: Tenant, account: Account) -> "Actor":
        """Returns the actor for a staff account, with its group's permissions, or with none if it is disabled."""
        held = frozenset() if account.is_disabled else permissions_in(account.group.permissions)
        return cls(tenant, account.username, held, account)

    @classmethod
    def command_line(cls, tenant: Tenant) -> "Actor":
        """Returns the actor for a `bss` command, with every permission."""
        return cls(tenant, "(コマンド)", EVERY_PERMISSION)

    @classmethod
    def scheduler(cls, tenant: Tenant) -> "Actor":
        """Returns the actor for scheduled work, with every permission."""
        return cls(tenant, "(自動処理)", EVERY_PERMISSION)

    @classmethod
    def customer(cls, tenant: Tenant, *permissions: Permission) -> "Actor":
        """Returns the actor for one operation by a customer.

        The caller must first make sure that the operation's subject is the customer's own.
        """
        return cls(tenant, "(お客さま)", frozenset(permissions))

    @classmethod
    def operator(cls, tenant: Tenant, username: str) -> "Actor":
        """Returns the actor for one of the platform's operators, with every permission."""
        return cls(tenant, f"(運用事業者 {username})", EVERY_PERMISSION)

    def narrowed(self, name: str, permissions: Iterable[str]) -> "Actor":
        """Returns this actor under another name, with only those of its permissions that are also in `permissions`."""
        return Actor(self.tenant, name, self.permissions & permissions_in(permissions), self.account)

    def can(self, permission: Permission) -> bool:
        """Returns whether the actor holds a permission."""
        return permission in self.permissions

    def require(self, permission: Permission) -> None:
        """Raises PermissionDenied unless the actor holds the permission."""
        self.require_any([permission])

    def require_any(self, permissions: Iterable[Permission]) -> None:
        """Raises PermissionDenied unless the actor holds at least one of the permissions."""
        wanted = list(permissions)
        if self.permissions.isdisjoint(wanted):
            names = "または".join(f"「{permission.label}」" for permission in wanted[:_MAX_PERMISSIONS_NAMED])
            raise PermissionDenied(f"この操作には{names}の権限が必要です。")
