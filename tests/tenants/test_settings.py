import io

import pytest
from PIL import Image

from common.errors import Refused
from tenants.services.settings import change_tenant_settings, logo_url


def test_nttpc_bills_at_two_months_only(acme):
    with pytest.raises(Refused, match=r"N\+2"):
        change_tenant_settings(actor=acme.actor, values={"kind": "nttpc"})


def test_nttpc_has_no_prorated_fibre(new_reseller):
    reseller = new_reseller(cycle=2)
    reseller.add_customers("C1")
    reseller.contracts("K1,C1,home-daily,2025-12-10")
    with pytest.raises(Refused, match="K1"):
        change_tenant_settings(actor=reseller.actor, values={"kind": "nttpc"})

    reseller.contracts("K1,C1,home,2025-12-10")
    change_tenant_settings(actor=reseller.actor, values={"kind": "nttpc"})
    report = reseller.check("contracts", "契約ID,顧客ID,プランコード,開始日\nK2,C1,home-mixed,2025-12-10")
    assert "日割り" in report.errors[0].cause


def test_the_cycle_is_fixed_once_a_month_is_closed(acme):
    acme.close("2026-01")
    with pytest.raises(Refused, match="締め済み"):
        change_tenant_settings(actor=acme.actor, values={"cycle": 2})


def test_a_logo_must_be_a_picture(acme):
    with pytest.raises(Refused, match="画像"):
        change_tenant_settings(actor=acme.actor, values={}, logo=b"<svg onload='alert(1)'/>")
    picture = io.BytesIO()
    Image.new("RGB", (40, 20)).save(picture, "JPEG")
    change_tenant_settings(actor=acme.actor, values={}, logo=picture.getvalue())
    assert logo_url(acme.tenant.logo).startswith("data:image/png")


def test_the_settings_page_checks_the_registration_number(acme):
    client = acme.staff()
    url = f"{acme.root}settings/"
    values = {name: value for name, value in client.get(url).context["form"].initial.items() if value}
    refused = client.post(url, values | {"registration_number": "T1234567890123"})
    assert "検査数字" in refused.text
    assert client.post(url, values | {"issuer_name": "新社名"}).status_code == 302
    acme.tenant.refresh_from_db()
    assert acme.tenant.issuer_name == "新社名"


def test_only_a_sandbox_clock_advances_and_never_backwards(acme, new_reseller):
    with pytest.raises(Refused, match="戻せません"):
        acme.advance("2025-12-31")
    with pytest.raises(Refused, match="サンドボックス"):
        new_reseller(sandbox=False).advance("2199-01-01")
