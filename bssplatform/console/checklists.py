"""What is left to do: today, before a closing, and in a new tenant. Staff see only what they can open."""

from collections.abc import Sequence
from typing import NamedTuple

from alarms.models import AlarmSetting
from billing.invoices.drafts.refresh import needs_refresh
from billing.invoices.models import BillingMonth
from billing.payments.models import CollectionSettings
from bssplatform.console.navigation import may_open
from contracts.models import Contract
from customers.models import Customer
from orders.models import FibreSettings
from tenants.console.routing import console_url
from tenants.listings import LISTINGS
from tenants.models import Account
from tenants.permissions import Actor


class Check(NamedTuple):
    label: str
    url: str
    left: int
    is_counted: bool = True


# Lists that should be empty: each one's kind, label and filters.
_List = tuple[str, str, dict[str, str]]
_HOLDING_UP_BILLS: list[_List] = [
    ("carrier_files", "取込エラーのファイル", {"state": "failed"}),
    ("unmatched_rows", "未照合の行", {}),
    ("mobile_orders", "問題のあるモバイルのオーダー", {"problem": "yes"}),
    ("waiting_payments", "確認の要る入金", {}),
    ("invoices", "入金異常", {"status": "failed"}),
    ("reconciliation", "卸請求との差異", {"state": "unsettled"}),
    ("carrier_items", "扱いが未決定の卸項目", {"treatment": "undecided"}),
]
_TODAY: list[_List] = [
    ("order_queue", "要対応のオーダー", {}),
    ("identity_checks", "判定待ちの本人性確認", {"state": "submitted"}),
    ("notices", "未出力の開通案内", {"printed": "no"}),
    *_HOLDING_UP_BILLS,
    ("dunning", "承認待ちの督促", {"state": "proposed"}),
    ("mails", "送れなかったメール", {"state": "failed"}),
    ("webhook_deliveries", "届かなかった Webhook", {"state": "failed"}),
]


def _counted(actor: Actor, lists: Sequence[_List]) -> list[Check]:
    return [
        Check(label, console_url(kind, **filters), LISTINGS[kind](actor).filtered(filters).count())
        for kind, label, filters in lists
        if any(map(actor.can, LISTINGS[kind].permissions))
    ]


def _ticked(actor: Actor, steps: Sequence[tuple[str, str, bool]]) -> list[Check]:
    """Takes each step's page, its label and whether it is done."""
    checks = [Check(label, console_url(page), int(not is_done), is_counted=False) for page, label, is_done in steps]
    return [check for check in checks if may_open(actor, check.url)]


def today(actor: Actor) -> list[Check]:
    return [check for check in _counted(actor, _TODAY) if check.left]


def month_end(actor: Actor) -> list[Check]:
    tenant = actor.tenant
    month = f"{tenant.open_month:%Y-%m}"
    drafts = BillingMonth.objects.filter(month=tenant.open_month).first()
    steps = [
        ("settings", "発行者名・登録番号・住所の登録", not tenant.missing_issuer_details()),
        ("months", "下書きの更新", bool(drafts and not needs_refresh(drafts))),
    ]
    lists: list[_List] = [
        ("orders", "契約に反映できていないオーダー", {"state": "blocked"}),
        *_HOLDING_UP_BILLS,
        ("suspended_calls", "保留の通話", {}),
        ("parked", "計算できない顧客", {"month": month}),
        ("invoices", "マイナスの請求", {"month": month, "trait": "credit"}),
        ("invoice_swings", "前月から大きく変わった請求", {}),
    ]
    return _ticked(actor, steps) + _counted(actor, lists)


def first_run(actor: Actor) -> list[Check]:
    """Until the first closing."""
    tenant = actor.tenant
    if tenant.has_closed_a_month:
        return []
    steps = [
        ("settings", "請求書に載せる発行者名・登録番号・住所を登録する", not tenant.missing_issuer_details()),
        ("accounts", "スタッフを招待する", Account.objects.filter(is_built_in=False).count() > 1),
        ("fibre_settings", "ISP とメールのドメインを登録する", bool(FibreSettings.current().isp_domain)),
        ("collection_settings", "回収の方法と支払期限を決める", CollectionSettings.objects.exists()),
        ("alarms", "イベントアラームの通知先を決める", AlarmSetting.objects.filter(enabled=True).exists()),
        ("imports", "顧客を取り込む", Customer.objects.exists()),
        ("imports", "契約と契約品目を取り込む", Contract.objects.exists()),
        ("months", "下書きを確認して、最初の月を締める", False),
    ]
    return _ticked(actor, steps)
