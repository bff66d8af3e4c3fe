"""The sidebar. An entry shows if its page's own permissions let the account in."""

import functools
from collections.abc import Sequence
from typing import Any

from django.http import HttpRequest
from django.urls import resolve

from tenants.console.routing import console_url
from tenants.permissions import Actor, Permission

# Each entry is a page's name, its label, its icon, and the other paths that belong to it.
_SECTIONS: dict[str, list[tuple[str, str, str, tuple[str, ...]]]] = {
    "": [("home", "ホーム", "home", ()), ("dashboard", "ダッシュボード", "activity", ())],
    "顧客・契約": [
        ("customers", "顧客", "users", ("new-customer",)),
        (
            "contracts",
            "契約",
            "file-text",
            (
                "new-contract",
                "contract-items",
                "item-changes",
                "plan-changes",
                "owner-changes",
                "numbers",
                "works",
                "suspensions",
            ),
        ),
    ],
    "オーダー・回線": [
        ("orders", "オーダー", "truck", ("order-queue", "new-order")),
        ("mobile_orders", "モバイル", "phone", ("new-mobile-order", "identity-checks", "mobile-results", "data-use")),
        ("quote", "見積", "file-text", ()),
        ("lines", "回線・ISP", "router", ("provisioning", "fixed-addresses", "fibre-settings")),
        (
            "carrier_events",
            "回線データベース",
            "arrows-exchange",
            ("line-records", "unmatched-rows", "carrier-files", "mappings"),
        ),
        ("notices", "開通案内", "printer", ()),
    ],
    "請求": [
        ("months", "月次の締め", "calendar-check", ("parked", "month-end", "invoice-swings")),
        ("invoices", "請求", "receipt-yen", ()),
        ("invoice_lines", "請求明細", "list-details", ()),
        ("calls", "通話・従量", "phone", ("meters", "meter-readings")),
        ("suspended_calls", "保留の通話", "phone-pause", ()),
        (
            "reconciliation",
            "卸請求の照合",
            "search",
            ("carrier-items", "wholesale-charges", "wholesale-bills", "margins", "leaks"),
        ),
        ("reliefs", "故障・災害の減額", "alert-triangle", ()),
    ],
    "回収・入金": [
        (
            "collecting",
            "回収",
            "arrows-exchange",
            ("collections", "payment-notices", "bank-accounts", "cards", "collection-files", "collection-settings"),
        ),
        ("payments", "入金", "receipt-yen", ("waiting-payments", "credit-notes", "refunds")),
        ("dunning", "督促", "bell", ()),
        ("ageing", "売掛金・仕訳", "list-details", ("statement", "journal", "trial-balance")),
        ("reports", "レポート", "download", ()),
    ],
    "データ": [
        ("imports", "一括登録", "upload", ()),
        ("jobs", "処理履歴", "activity", ()),
        ("files", "共有ファイル", "paperclip", ()),
    ],
    "管理": [
        ("catalog", "料金表", "building-store", ("channels", "new-channel", "simulation")),
        ("products", "自社商品", "package", ("new-product", "packages", "new-package")),
        ("alarms", "イベントアラーム", "bell", ("mails",)),
        ("settings", "設定", "settings", ("clock", "portal-settings")),
        ("accounts", "アカウント", "users", ()),
        ("groups", "権限グループ", "lock", ()),
        ("api_tokens", "API", "key", ()),
        ("webhooks", "Webhook", "arrows-exchange", ("webhook-deliveries",)),
        ("audit", "監査ログ", "history", ()),
    ],
}


@functools.lru_cache(4096)
def _permissions_for(url: str) -> Sequence[Permission]:
    view: Any = resolve(url).func
    return tuple(view.view_class(**view.view_initkwargs).required_permissions())


def may_open(actor: Actor, url: str) -> bool:
    return any(map(actor.can, _permissions_for(url)))


def sidebar(request: HttpRequest) -> dict[str, Any]:
    return {"sidebar": lambda: _sections(request)}


def _sections(request: HttpRequest) -> dict[str, list[dict[str, Any]]]:
    actor, here = request.actor, request.path_info.split("/")[3]  # type: ignore[attr-defined]
    sections: dict[str, list[dict[str, Any]]] = {}
    for heading, entries in _SECTIONS.items():
        for name, label, icon, others in entries:
            if may_open(actor, url := console_url(name)):
                is_here = here in (url.split("/")[3], *others)
                sections.setdefault(heading, []).append({"url": url, "label": label, "icon": icon, "is_here": is_here})
    return sections
