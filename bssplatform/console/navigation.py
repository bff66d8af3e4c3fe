"""The console's sidebar. An entry is shown if the account has one of its page's permissions."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

from django.http import HttpRequest
from django.urls import resolve

from tenants.console.routing import console_url
from tenants.permissions import Actor, Permission


class _Entry(NamedTuple):
    route: str
    label: str
    icon: str
    related_paths: tuple[str, ...] = ()
    """The first path segments of the other pages on which this entry is highlighted."""


_SECTIONS: dict[str, list[_Entry]] = {
    "": [_Entry("home", "ホーム", "home"), _Entry("dashboard", "ダッシュボード", "activity")],
    "顧客・契約": [
        _Entry("customers", "顧客", "users", ("new-customer",)),
        _Entry(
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
        _Entry("orders", "オーダー", "truck", ("order-queue", "new-order")),
        _Entry(
            "mobile_orders", "モバイル", "phone", ("new-mobile-order", "identity-checks", "mobile-results", "data-use")
        ),
        _Entry("quote", "見積", "file-text"),
        _Entry("lines", "回線・ISP", "router", ("provisioning", "fixed-addresses", "fibre-settings")),
        _Entry(
            "carrier_events",
            "回線データベース",
            "arrows-exchange",
            ("line-records", "unmatched-rows", "carrier-files", "mappings"),
        ),
        _Entry("notices", "開通案内", "printer"),
    ],
    "請求": [
        _Entry("months", "月次の締め", "calendar-check", ("parked", "month-end", "invoice-swings", "over-cap")),
        _Entry("invoices", "請求", "receipt-yen"),
        _Entry("invoice_lines", "請求明細", "list-details"),
        _Entry("calls", "通話・従量", "phone", ("meters", "meter-readings")),
        _Entry("suspended_calls", "保留の通話", "phone-pause"),
        _Entry(
            "reconciliation",
            "卸請求の照合",
            "search",
            ("carrier-items", "wholesale-charges", "wholesale-bills", "margins", "leaks"),
        ),
        _Entry("reliefs", "故障・災害の減額", "alert-triangle"),
    ],
    "回収・入金": [
        _Entry(
            "collecting",
            "回収",
            "arrows-exchange",
            ("collections", "payment-notices", "bank-accounts", "cards", "collection-files", "collection-settings"),
        ),
        _Entry("payments", "入金", "receipt-yen", ("waiting-payments", "credit-notes", "refunds", "cashback")),
        _Entry("dunning", "督促", "bell"),
        _Entry("ageing", "売掛金・仕訳", "list-details", ("statement", "journal", "trial-balance")),
        _Entry("reports", "レポート", "download"),
    ],
    "データ": [
        _Entry("imports", "一括登録", "upload"),
        _Entry("jobs", "処理履歴", "activity"),
        _Entry("files", "共有ファイル", "paperclip"),
    ],
    "管理": [
        _Entry("catalog", "料金表", "building-store", ("channels", "new-channel", "simulation")),
        _Entry("products", "自社商品", "package", ("new-product", "packages", "new-package")),
        _Entry("alarms", "イベントアラーム", "bell", ("mails",)),
        _Entry("settings", "設定", "settings", ("clock", "portal-settings")),
        _Entry("accounts", "アカウント", "users"),
        _Entry("groups", "権限グループ", "lock"),
        _Entry("api_tokens", "API", "key"),
        _Entry("webhooks", "Webhook", "arrows-exchange", ("webhook-deliveries",)),
        _Entry("audit", "監査ログ", "history"),
    ],
}


@functools.lru_cache(4096)
def _permissions_for(url: str) -> Sequence[Permission]:
    view: Any = resolve(url).func
    return tuple(view.view_class(**view.view_initkwargs).required_permissions())


def may_open(actor: Actor, url: str) -> bool:
    """Returns whether the actor has a permission that opens the console page at this URL."""
    return any(map(actor.can, _permissions_for(url)))


def sidebar(request: HttpRequest) -> dict[str, Any]:
    """The context processor that gives templates the sidebar. It is built only if a template uses it."""
    return {"sidebar": lambda: _visible_sections(request)}


def _first_segment(path: str) -> str:
    """Returns what follows /t/<slug>/, up to the next slash."""
    return path.split("/")[3]


def _visible_sections(request: HttpRequest) -> dict[str, list[dict[str, Any]]]:
    actor = request.actor  # type: ignore[attr-defined]
    current_segment = _first_segment(request.path_info)
    sections: dict[str, list[dict[str, Any]]] = {}
    for heading, entries in _SECTIONS.items():
        for entry in entries:
            url = console_url(entry.route)
            if may_open(actor, url):
                is_here = current_segment in (_first_segment(url), *entry.related_paths)
                link = {"url": url, "label": entry.label, "icon": entry.icon, "is_here": is_here}
                sections.setdefault(heading, []).append(link)
    return sections
