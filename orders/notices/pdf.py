"""Opening notices as PDF."""

import json
from collections.abc import Collection, Sequence
from typing import Any

from common.bulk import batches
from common.errors import Refused
from common.pdf import merge_pdfs, render_pdf
from contracts.catalog.enums import Role
from orders.fibre.options import NEEDS_PHONE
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
MAX_AT_ONCE = 500
_NOTICES_PER_RENDERING = 20
_PART_OF: dict[str, str] = {
    Role.TV: "tv",
    Role.REMOTE_SUPPORT: "support",
    Role.EXTRA_MAIL: "isp",
    **dict.fromkeys((Role.PHONE_PLAN, *NEEDS_PHONE, Role.PORTABILITY), "phone"),
}


def content_of(notice: OpeningNotice) -> dict[str, Any]:
    """With `parts`, those that it has, and `by_part`, the options that each one lists."""
    content = json.loads(decrypt_password(notice.sealed_content))
    by_part: dict[str, list[dict[str, Any]]] = {"cover": [], "line": []}
    by_part |= {part: [] for part, has in (("isp", content["accounts"]), ("phone", notice.numbers)) if has}
    told = {"holder": notice.details.get("holder"), "site_address": notice.details.get("address")}
    content["particulars"] = told | content["particulars"]
    for option in content["options"]:
        by_part.setdefault(_PART_OF.get(option["role"], "line"), []).append(option)
    return {**content, "notice": notice, "by_part": by_part, "parts": [part for part in PARTS if part in by_part]}


def _completed(content: dict[str, Any], settings: FibreSettings) -> dict[str, Any]:
    """A domain or an address that the tenant had not yet provided at opening is filled in."""
    for account in content["accounts"]:
        account["domain"] = account["domain"] or default_domain(settings, account["kind"], fixed_ip=content["fixed_ip"])
    if content["fixed_ip"] and not content["ip_address"]:
        assigned = FixedAddress.objects.filter(contract__code=content["contract"]).first()
        content["ip_address"] = assigned.address if assigned else ""
    return content


def notices_pdf(
    *,
    actor: Actor,
    notices: Sequence[OpeningNotice],
    parts: Collection[str] = PARTS,
    progress: Progress = lambda _: None,
    is_for_post: bool = True,
) -> bytes:
    actor.require(Permission.NOTICE_DOWNLOAD)
    if not 0 < len(notices) <= MAX_AT_ONCE:
        raise Refused(f"一度に出力できるのは 1〜{MAX_AT_ONCE} 件です。開通日などで絞り込んでください。")
    tenant = actor.tenant
    settings = FibreSettings.current()
    rendered = []
    shared = {"tenant": tenant, "settings": settings, "logo": logo_url(tenant.logo), "wanted": parts, "names": PARTS}
    for index, batch in enumerate(batches(notices, _NOTICES_PER_RENDERING)):
        progress(f"開通案内を作成しています({index * _NOTICES_PER_RENDERING:,} / {len(notices):,} 件)")
        contents = [_completed(content_of(notice), settings) for notice in batch]
        rendered.append(render_pdf("orders/notice.html", shared | {"contents": contents}))
    if is_for_post:
        OpeningNotice.objects.filter(id__any=[notice.pk for notice in notices]).update(downloaded_at=tenant.now())
    orders = [notice.order for notice in notices]
    action = "開通案内のダウンロード"
    record_all(actor, [Change(action, f"オーダー {order.number}", customer_id=order.customer_id) for order in orders])
    return merge_pdfs(rendered, title="開通のご案内")
