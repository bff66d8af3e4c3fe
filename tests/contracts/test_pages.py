"""Contracts, own products and prices, changed on their pages and followed to the invoice."""

import pytest

from contracts.catalog.models import Package, Plan
from tenants.permissions import Permission


@pytest.fixture
def post(acme):
    acme.contracts("K1,C1,home,2025-10-10")
    client = acme.staff()

    def post(path, **values):
        """Returns the status unless the form is shown again, and then its errors, or the response if it has none."""
        response = client.post(acme.root + path, values)
        if response.status_code != 200:
            return response.status_code
        return response.context["form"].errors or response

    return post


def plan(code):
    return Plan.objects.get(code=code).pk


def test_a_registered_contract_is_billed(acme, post):
    assert post("new-contract/", customer="C2", plan=plan("home-daily"), start_date="2025-12-22") == 302
    assert acme.billed("2026-01", "C2") == [3000, 5200 * 10 // 31]


def test_a_package_is_defined_added_repriced_and_cancelled(acme, post):
    assert post("new-product/", name="見守り", kind="by_day", yen="3,100", taxed="yes") == 302
    assert post("new-package/", name="安心", item_codes=["P0001", "insurance"]) == 302
    assert post("contracts/K1/packages/", package=Package.objects.get().pk, start_date="2025-12-22") == 302
    assert acme.billed("2026-01") == [5200, 1000]

    item_url = f"contracts/K1/items/{acme.contract().items.get(item__code='P0001').pk}/"
    assert post(item_url, change_date="2026-01-01", quantity=1, special_price="620") == 302
    assert post(f"{item_url}end/", end_date="2026-01-10", whole_package="on") == 302
    assert acme.billed("2026-01") == [5200, 1000]
    assert acme.billed("2026-02") == [5200, 200, 300]
    assert acme.billed("2026-03") == [5200]


def test_a_packages_start_is_moved_and_what_was_billed_is_corrected(acme, post):
    assert post("new-package/", name="=安心", item_codes=["router", "insurance"]) == 302
    assert post("contracts/K1/packages/", package=Package.objects.get().pk, start_date="2025-12-01") == 302
    assert post("contracts/K1/items/", code="tv", start_date="2026-01-01", quantity=1) == 302
    acme.close("2026-01")
    items = acme.contract().items
    router = f"contracts/K1/items/{items.get(item__code='router').pk}/"
    tv = f"contracts/K1/items/{items.get(item__code='tv').pk}/"
    assert "start_date" in post(f"{router}start/", start_date="2025-10-09")
    assert "自社商品だけ" in str(post(f"{tv}start/", start_date="2026-01-02"))
    moved = {"start_date": "2026-01-01", "whole_package": "on"}
    (notice,) = post(f"{router}start/", **moved).context["corrections"]
    assert post(f"{router}start/", **moved, confirmed=notice) == 302
    assert {item.start_date.isoformat() for item in acme.contract().items.all()} == {"2026-01-01"}
    # December's router is given back. January is now the free first month of the insurance.
    assert sorted(acme.billed("2026-02")) == [-500, 500, 5200]
    assert post(f"{router}end/", end_date="2026-01-20") == 302
    assert "終了日" in str(post(f"{router}start/", start_date="2026-01-21"))
    assert [(row["商品パッケージ名"], row["品目コード"]) for row in acme.rows("packages")] == [
        ("'=安心", "router insurance")
    ]
    assert {row["品目コード"]: row["金額"] for row in acme.rows("own_products")}["router"] == "月額 ¥500"


def test_a_new_owner_pays_from_the_next_month_that_begins(acme, post):
    assert post("contracts/K1/owner/", customer="C2", reason="succession", change_date="2025-12-15") == 302
    assert (acme.billed("2026-01"), acme.billed("2026-02"), acme.billed("2026-02", "C2")) == ([5200], [], [5200])


def test_a_change_to_a_closed_month_is_kept_only_once_confirmed(acme, post):
    acme.close("2026-01")
    (notice,) = post("contracts/K1/end/", end_date="2025-11-30").context["corrections"]
    assert "-¥5,200" in notice
    assert acme.contract().end_date is None
    assert post("contracts/K1/end/", end_date="2025-11-30", confirmed=notice) == 302
    assert acme.billed("2026-02") == [-5200]


def test_a_price_changes_from_its_date(acme, post):
    assert post("catalog/price/?key=standard:plans:home:monthly", yen="5500", since="2026-01-01") == 302
    assert (acme.billed("2026-01"), acme.billed("2026-02")) == ([5200], [5500])
    assert post("catalog/price/?key=standard:plans:home:monthly", yen="1.5", since="2026-01-01").keys() == {"yen"}


def test_levies_and_tax_rates_are_edited_by_month(acme, post):
    assert post("catalog/levies/broadband/", yen="7", since="2025-12", known_through="2027-03") == 302
    assert post("catalog/tax/", standard=12, reduced=8, since="2025-12") == 302
    assert (acme.billed("2026-01"), acme.invoice("2026-01").tax) == ([5200, 7], 624)


def test_dates_outside_the_contract_are_refused_beside_their_field(post):
    assert post("contracts/K1/end/", end_date="2025-10-09").keys() == {"end_date"}
    assert post("contracts/K1/items/", code="router", quantity=1, start_date="2025-10-09").keys() == {"start_date"}
    assert post("contracts/K1/numbers/", number="0355551000", start_date="2025-10-09").keys() == {"start_date"}


def test_mobile_staff_neither_see_nor_change_fibre(acme, post):
    client = acme.staff([Permission.MOBILE_VIEW, Permission.MOBILE_CHANGE])
    assert "contracts/K1/" not in client.get(f"{acme.root}contracts/").text
    assert client.get(f"{acme.root}contracts/K1/").status_code == 403
    assert client.post(f"{acme.root}contracts/K1/end/", {"end_date": "2026-01-01"}).status_code == 403
