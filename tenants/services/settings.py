"""Changing a tenant's settings, and storing its logo."""

import base64
import functools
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
    "mobile_cycle",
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
_NTTPC_CYCLE = 2
MAX_LOGO_BYTES = 5 << 20
_MAX_LOGO_PIXELS = 25_000_000
_STORED_LOGO_SIZE = (900, 300)
_LOGOS_KEPT_IN_MEMORY = 32


def change_tenant_settings(*, actor: Actor, values: Mapping[str, Any], logo: bytes | None = None) -> None:
    """Changes the settings that `values` has, and the logo if a new image is given."""
    with tenant_transaction(actor, Permission.TENANT_SETTINGS) as tenant:
        before = snapshot(tenant, SETTINGS)
        if logo is not None:
            values = {**values, "logo": _store_logo(tenant, logo)}
        changed = frozenset(name for name in SETTINGS if name in values and values[name] != getattr(tenant, name))
        if not changed:
            return
        for name in ("cycle", "mobile_cycle"):
            if name in changed and tenant.has_closed_a_month:
                raise Refused("締め済みの月があるため、請求サイクルは変更できません。", field=name)
        if "simulators" in changed and not tenant.is_sandbox:
            raise Refused("シミュレーターを使えるのはサンドボックスのテナントだけです。", field="simulators")
        kind = values.get("kind", tenant.kind)
        cycle = values.get("cycle", tenant.cycle)
        if kind == Tenant.Kind.NTTPC and cycle != _NTTPC_CYCLE:
            raise Refused("NTTPCコラボの請求サイクルは N+2 のみです。", field="kind")
        Tenant.objects.filter(pk=tenant.pk).update(**{name: values[name] for name in changed})
        settings_changed(Tenant.objects.get(pk=tenant.pk), changed)
        tenant.refresh_from_db()
        record(actor, "設定の変更", "テナント設定", before=before, after=snapshot(tenant, SETTINGS))


def _store_logo(tenant: Tenant, content: bytes) -> str:
    """Stores a logo under a name made from its content, and returns that name."""
    png = _redraw_as_png(content)
    name = f"{tenant.pk}/logos/{hashlib.sha256(png).hexdigest()[:16]}.png"
    if default_storage.exists(name):
        return name
    return default_storage.save(name, ContentFile(png))


def _redraw_as_png(content: bytes) -> bytes:
    """Returns an uploaded image as a small PNG, so that nothing but its pixels is kept."""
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
    image.thumbnail(_STORED_LOGO_SIZE)
    image.info.clear()
    image.save(png, "PNG")
    return png.getvalue()


@functools.lru_cache(_LOGOS_KEPT_IN_MEMORY)
def _read_logo(name: str) -> bytes:
    """Returns a stored logo. Its name is made from its tenant and its content, so it is read only once."""
    with default_storage.open(name) as file:
        return bytes(file.read())


def logo_png(name: str) -> bytes:
    """Returns a stored logo, or no bytes if there is none."""
    try:
        return _read_logo(name) if name else b""
    except FileNotFoundError:
        return b""


def logo_url(name: str) -> str:
    """Returns a stored logo as a data: URL, or "" if there is none."""
    png = logo_png(name)
    return f"data:image/png;base64,{base64.b64encode(png).decode()}" if png else ""
