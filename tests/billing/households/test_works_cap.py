"""The legal cap on unpaid works, on a catalog that knows nothing of it."""

import pytest

from billing.engine.works import instalments
from bssplatform.maintenance.verify import money_warnings, verify_tenant
from contracts.services.lifecycle import change_owner
from tenants.models import Tenant
from tenants.permissions import Permission
from tests.support.reseller import day

WORKS = {"works": {"visit": {"name": "工事", "price": 36000}}, "instalments": [36]}
COMPANY = (
    "顧客ID,お客さま種別,法人名,法人名カナ,部署名,氏名,氏名カナ,郵便番号,住所,メールアドレス,電話番号,支払方法\n"
    "B1,法人,見本,ミホン,総務,山田,ヤマダ,100-0005,東京都,b@example.com,03-5555-0001,請求書"
)


def leave_in_december(shop, start):
    shop.contracts(f"K1,C1,hikari,{start},2025-12-20")
    shop.load("works", f"工事番号,契約ID,工事日時,品目コード,支払回数\nW1,K1,{start} 10:00,visit,36")


@pytest.mark.parametrize(
    ("start", "term", "owed"),
    [
        ("2023-11-10", None, 1000),
        ("2024-12-10", None, 1000 + 36000 * 12 // 24),
        ("2025-12-10", None, 36000),
        # The term's months are 0 to 36, so the cap of 36,000 × 12 ÷ 37 is above the ten instalments that are left.
        ("2023-11-10", 36, 1000 + 10 * 1000),
        ("2023-11-10", 30, 1000 + 36000 * 6 // 31),
    ],
)
def test_what_a_consumer_owes_on_leaving(cook, start, term, owed):
    terms = {"plans": {"hikari": {"term": {"months": term, "basis": "calendar", "penalty": 0}}}} if term else {}
    shop = cook(WORKS, terms)
    leave_in_december(shop, start)
    shop.bill("2026-01")
    assert [line.amount for line in shop.lines("2026-01") if "工事" in line.name] == [owed]


def test_the_cap_follows_whoever_owns_the_contract_at_its_end(cook):
    shop = cook(WORKS)
    shop.load("customers", COMPANY)
    shop.contracts("K1,C1,hikari,2023-11-10")
    change_owner(
        actor=shop.actor, contract=shop.contract(), change_date=day("2025-06-01"), customer=shop.customer("B1")
    )
    shop.load("contracts", "契約ID,顧客ID,プランコード,開始日,終了日\nK1,C1,hikari,2023-11-10,2025-12-20")
    shop.load("works", "工事番号,契約ID,工事日時,品目コード,支払回数\nW1,K1,2023-11-10 10:00,visit,36")
    assert shop.billed("2026-01", "B1") == [5000, 11000]


def test_a_month_closed_before_the_cap_is_listed_and_corrected_only_when_staff_say_so(cook, monkeypatch):
    shop = cook(WORKS)
    leave_in_december(shop, "2023-11-10")
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr(instalments, "works_cap", lambda *_: None)
        shop.close("2026-01")
    assert shop.amounts("2026-01") == [5000, 11000]
    Tenant.objects.filter(pk=shop.tenant.pk).update(works_cap_from=day("2026-02-01"))
    shop.tenant.refresh_from_db()

    assert verify_tenant(shop.tenant) == []
    assert ["10,000" in warning for warning in money_warnings(shop.tenant)] == [True]
    assert shop.billed("2026-02") == []

    url = f"{shop.root}over-cap/"
    job = {"job": shop.contract().jobs.get().pk}
    assert shop.staff([Permission.INVOICE_VIEW]).post(url, job).status_code == 403
    client = shop.staff()
    assert "¥10,000" in client.get(url).text
    for _ in range(2):
        client.post(url, job)
    shop.close("2026-02")
    assert shop.amounts("2026-02") == [-10000]
    assert (verify_tenant(shop.tenant), money_warnings(shop.tenant)) == ([], [])
