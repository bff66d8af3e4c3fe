"""Renders opening notices as PDF."""

import json
from collections.abc import Collection, Sequence
from typing import Any

from common.bulk import batches
from common.errors import Refused
from common.pdf import merge_pdfs, render_pdf
from contracts.catalog.enums import Role
from orders.fibre.options import ROLES_NEEDING_PHONE
from orders.fibre.services.settings import default_domain
from orders.isp.services.accounts import decrypt_password
from orders.models import FibreSettings, FixedAddress, OpeningNotice
from tenants.audit.log import Change, record_all
from tenants.jobs.kinds import Progress
from tenants.permissions import Actor, Permission
from tenants.services.settings import logo_url

PARTS = {
    "cover": "頭紙",
    "line": "回線",
    "phone": "電話",
    "support": "リモートサポート",
    "tv": "テレビ",
    "isp": "ISP・メール",
}
"""The sheets that a notice can have, and their titles."""
MAX_NOTICES_PER_PDF = 500
_NOTICES_PER_RENDERING = 20
_PART_BY_ROLE: dict[str, str] = {
    Role.TV: "tv",
    Role.REMOTE_SUPPORT: "support",
    Role.EXTRA_MAIL: "isp",
    **dict.fromkeys((Role.PHONE_PLAN, *ROLES_NEEDING_PHONE, Role.PORTABILITY), "phone"),
}


def notice_content(notice: OpeningNotice) -> dict[str, Any]:
    """Decrypts a notice's snapshot for the template.

    It adds `parts`, the sheets that the notice has, and `by_part`, the options that each sheet lists.
    """
    content = json.loads(decrypt_password(notice.sealed_content))
    by_part: dict[str, list[dict[str, Any]]] = {"cover": [], "line": []}
    if content["accounts"]:
        by_part["isp"] = []
    if notice.numbers:
        by_part["phone"] = []
    from_carrier = {"holder": notice.details.get("holder"), "site_address": notice.details.get("address")}
    content["particulars"] = from_carrier | content["particulars"]
    for option in content["options"]:
        by_part.setdefault(_PART_BY_ROLE.get(option["role"], "line"), []).append(option)
    return {**content, "notice": notice, "by_part": by_part, "parts": [part for part in PARTS if part in by_part]}


def _fill_in_late_values(content: dict[str, Any], settings: FibreSettings) -> dict[str, Any]:
    """Fills in a domain or a fixed IP address that the tenant had not yet provided at opening."""
    for account in content["accounts"]:
        account["domain"] = account["domain"] or default_domain(settings, account["kind"], fixed_ip=content["fixed_ip"])
    if content["fixed_ip"] and not content["ip_address"]:
        assigned = FixedAddress.objects.filter(contract__code=content["contract"]).first()
        content["ip_address"] = assigned.address if assigned else ""
    return content


def require_printable_count(count: int) -> None:
    """Refuses to print no notices, or more than one PDF may hold."""
    if not 0 < count <= MAX_NOTICES_PER_PDF:
        raise Refused(f"一度に出力できるのは 1〜{MAX_NOTICES_PER_PDF} 件です。開通日などで絞り込んでください。")


def notices_pdf(
    *,
    actor: Actor,
    notices: Sequence[OpeningNotice],
    parts: Collection[str] = PARTS,
    progress: Progress = lambda _: None,
    is_for_post: bool = True,
) -> bytes:
    """Renders the notices as one PDF, and audits the download of each.

    `is_for_post` marks them as printed. Turn it off for a copy that will not be posted to the customer.
    """
    actor.require(Permission.NOTICE_DOWNLOAD)
    require_printable_count(len(notices))
    tenant = actor.tenant
    settings = FibreSettings.current()
    rendered = []
    context = {"tenant": tenant, "settings": settings, "logo": logo_url(tenant.logo), "wanted": parts, "names": PARTS}
    for index, batch in enumerate(batches(notices, _NOTICES_PER_RENDERING)):
        progress(f"開通案内を作成しています({index * _NOTICES_PER_RENDERING:,} / {len(notices):,} 件)")
        contents = [_fill_in_late_values(notice_content(notice), settings) for notice in batch]
        rendered.append(render_pdf("orders/notice.html", context | {"contents": contents}))
    if is_for_post:
        OpeningNotice.objects.filter(id__any=[notice.pk for notice in notices]).update(downloaded_at=tenant.now())
    orders = [notice.order for notice in notices]
    action = "開通案内のダウンロード"
    record_all(actor, [Change(action, f"オーダー {order.number}", customer_id=order.customer_id) for order in orders])
    return merge_pdfs(rendered, title="開通のご案内")
