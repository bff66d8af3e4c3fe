"""Checklists of what is left to do: today, before a closing, and in a new tenant.

Staff see only the entries whose pages they may open.
"""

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
    """One entry of a checklist."""

    label: str
    url: str
    left: int
    """How many rows still need attention. Zero means done."""
    is_counted: bool = True
    """False for a step that is simply done or not done."""


class _Queue(NamedTuple):
    """A filtered list that should be empty."""

    kind: str
    label: str
    filters: dict[str, str]


class _Step(NamedTuple):
    """Something to do once, on the page with this route name."""

    route: str
    label: str
    is_done: bool


_BILLING_QUEUES = [
    _Queue("carrier_files", "取込エラーのファイル", {"state": "failed"}),
    _Queue("unmatched_rows", "未照合の行", {}),
    _Queue("mobile_orders", "問題のあるモバイルのオーダー", {"problem": "yes"}),
    _Queue("waiting_payments", "確認の要る入金", {}),
    _Queue("invoices", "入金異常", {"status": "failed"}),
    _Queue("reconciliation", "卸請求との差異", {"state": "unsettled"}),
    _Queue("carrier_items", "扱いが未決定の卸項目", {"treatment": "undecided"}),
]
_DAILY_QUEUES = [
    _Queue("order_queue", "要対応のオーダー", {}),
    _Queue("identity_checks", "判定待ちの本人性確認", {"state": "submitted"}),
    _Queue("notices", "未出力の開通案内", {"printed": "no"}),
    *_BILLING_QUEUES,
    _Queue("dunning", "承認待ちの督促", {"state": "proposed"}),
    _Queue("mails", "送れなかったメール", {"state": "failed"}),
    _Queue("webhook_deliveries", "届かなかった Webhook", {"state": "failed"}),
]


def _check_queues(actor: Actor, queues: Sequence[_Queue]) -> list[Check]:
    checks = []
    for queue in queues:
        listing = LISTINGS[queue.kind]
        if any(map(actor.can, listing.permissions)):
            url = console_url(queue.kind, **queue.filters)
            checks.append(Check(queue.label, url, left=listing(actor).filtered(queue.filters).count()))
    return checks


def _check_steps(actor: Actor, steps: Sequence[_Step]) -> list[Check]:
    checks = []
    for step in steps:
        url = console_url(step.route)
        if may_open(actor, url):
            checks.append(Check(step.label, url, left=0 if step.is_done else 1, is_counted=False))
    return checks


def daily_checklist(actor: Actor) -> list[Check]:
    """Returns the queues that have something in them today."""
    return [check for check in _check_queues(actor, _DAILY_QUEUES) if check.left]


def month_end_checklist(actor: Actor) -> list[Check]:
    """Returns what to look at before closing the open month, including what is already done."""
    tenant = actor.tenant
    month = f"{tenant.open_month:%Y-%m}"
    drafts = BillingMonth.objects.filter(month=tenant.open_month).first()
    steps = [
        _Step("settings", "発行者名・登録番号・住所の登録", not tenant.missing_issuer_details()),
        _Step("months", "下書きの更新", bool(drafts and not needs_refresh(drafts))),
    ]
    queues = [
        _Queue("orders", "契約に反映できていないオーダー", {"state": "blocked"}),
        *_BILLING_QUEUES,
        _Queue("suspended_calls", "保留の通話", {}),
        _Queue("parked", "計算できない顧客", {"month": month}),
        _Queue("invoices", "マイナスの請求", {"month": month, "trait": "credit"}),
        _Queue("invoice_swings", "前月から大きく変わった請求", {}),
    ]
    return _check_steps(actor, steps) + _check_queues(actor, queues)


def setup_checklist(actor: Actor) -> list[Check]:
    """Returns the steps that set up a new tenant, or nothing once it has closed a month."""
    tenant = actor.tenant
    if tenant.has_closed_a_month:
        return []
    steps = [
        _Step("settings", "請求書に載せる発行者名・登録番号・住所を登録する", not tenant.missing_issuer_details()),
        _Step("accounts", "スタッフを招待する", Account.objects.filter(is_built_in=False).count() > 1),
        _Step("fibre_settings", "ISP とメールのドメインを登録する", bool(FibreSettings.current().isp_domain)),
        _Step("collection_settings", "回収の方法と支払期限を決める", CollectionSettings.objects.exists()),
        _Step("alarms", "イベントアラームの通知先を決める", AlarmSetting.objects.filter(enabled=True).exists()),
        _Step("imports", "顧客を取り込む", Customer.objects.exists()),
        _Step("imports", "契約と契約品目を取り込む", Contract.objects.exists()),
        _Step("months", "下書きを確認して、最初の月を締める", False),
    ]
    return _check_steps(actor, steps)
