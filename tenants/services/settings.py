"""A tenant's settings."""

import base64
import hashlib
import io
from collections.abc import Mapping
from typing import Any

from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from PIL import Image, ImageOps

from common.errors import Refused
from tenants.audit.log import record, snapshot
from tenants.hooks import settings_changed
from tenants.locking import tenant_transaction
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

ISSUER_FIELDS = (
    "issuer_name",
    "registration_number",
    "issuer_postcode",
    "issuer_address",
    "issuer_phone",
    "issuer_email",
    "bank_details",
    "invoice_note",
    "logo",
)
SETTINGS = (
    "name",
    "kind",
    "cycle",
    "window_opens",
    "window_last_day",
    "closes_automatically",
    "tax_rounding",
    "envelope_x",
    "envelope_y",
    "simulators",
    "requires_totp",
    *ISSUER_FIELDS,
)
MAX_LOGO_BYTES = 5 << 20
_MAX_LOGO_PIXELS = 25_000_000


def change_tenant_settings(*, actor: Actor, values: Mapping[str, Any], logo: bytes | None = None) -> None:
    with tenant_transaction(actor, Permission.TENANT_SETTINGS) as tenant:
        before = snapshot(tenant, SETTINGS)
        if logo is not None:
            values = {**values, "logo": _store_logo(tenant, logo)}
        changed = frozenset(name for name in SETTINGS if name in values and values[name] != getattr(tenant, name))
        if not changed:
            return
        if "cycle" in changed and tenant.has_closed_a_month:
            raise Refused("締め済みの月があるため、請求サイクルは変更できません。", field="cycle")
        if "simulators" in changed and not tenant.is_sandbox:
            raise Refused("シミュレーターを使えるのはサンドボックスのテナントだけです。", field="simulators")
        if values.get("kind", tenant.kind) == Tenant.Kind.NTTPC and values.get("cycle", tenant.cycle) != 2:
            raise Refused("NTTPCコラボの請求サイクルは N+2 のみです。", field="kind")
        Tenant.objects.filter(pk=tenant.pk).update(**{name: values[name] for name in changed})
        settings_changed(Tenant.objects.get(pk=tenant.pk), changed)
        tenant.refresh_from_db()
        record(actor, "設定の変更", "テナント設定", before=before, after=snapshot(tenant, SETTINGS))


def _store_logo(tenant: Tenant, content: bytes) -> str:
    """Drawn again as a PNG, so that nothing but pixels is kept."""
    if len(content) > MAX_LOGO_BYTES:
        raise Refused(f"ロゴは {MAX_LOGO_BYTES >> 20}MB 以内にしてください。", field="new_logo")
    png = io.BytesIO()
    try:
        with Image.open(io.BytesIO(content), formats=["PNG", "JPEG", "GIF", "WEBP"]) as original:
            if original.width * original.height > _MAX_LOGO_PIXELS:
                raise Refused("ロゴの画素数が大きすぎます。5,000×5,000 以内にしてください。", field="new_logo")
            image = ImageOps.exif_transpose(original).convert("RGBA")
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        raise Refused("画像として読めません。PNG または JPEG を選んでください。", field="new_logo") from None
    image.thumbnail((900, 300))
    image.info.clear()
    image.save(png, "PNG")
    name = f"{tenant.pk}/logos/{hashlib.sha256(png.getvalue()).hexdigest()[:16]}.png"
    return name if default_storage.exists(name) else default_storage.save(name, ContentFile(png.getvalue()))


def logo_url(name: str) -> str:
    """A data: URL, or nothing for no logo."""
    if not name or not default_storage.exists(name):
        return ""
    with default_storage.open(name) as file:
        return "data:image/png;base64," + base64.b64encode(file.read()).decode()
