from datetime import date
from decimal import Decimal

import pytest

from common.errors import Refused
from contracts.catalog.io.load import MAX_CATALOG_BYTES, read_catalog

CATALOG = """\
format: 1
code: mine
name: 自前の料金表
plans:
  basic:
    name: 基本
    service: fibre
    monthly: [{yen: 3100}, {from: 2025-12-11, yen: 6200}]
    calls: flat
call_tables:
  flat:
    - {kinds: [携帯], price: 7.9, seconds: 60}
"""


def test_a_fraction_stays_exact():
    assert read_catalog(CATALOG.encode("cp932")).call_tables["flat"][0].price.on(date.max) == Decimal("7.9")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("service: fibre", "service: fiber", "7行目 plans.basic.service"),
        ("calls: flat", "cals: flat", "9行目 .*この名前の項目はありません"),
        ("calls: flat", "calls: steep", "9行目 .*steep"),
        ("yen: 3100", "yen: 31.5", "8行目 .*整数"),
        ("name: 基本", "name: 基本\n    name: 重複", "7行目.*重複"),
        ("price: 7.9", "price: 1,500", "12行目 .*カンマ"),
        ("    - {kinds", "    - {up_to_km: 200, price: 1}\n    - {up_to_km: 100, kinds", "13行目 .*使われません"),
        (
            "call_tables:",
            "time_bands: {off: {name: 他}, on: {name: 昼}}\ncall_tables:",
            "10行目 time_bands.off.*最後に",
        ),
        ("name: 基本", "name: *other", "6行目.*エイリアス"),
    ],
)
def test_an_error_is_reported_with_its_line(old, new, message):
    with pytest.raises(Refused, match=message):
        read_catalog(CATALOG.replace(old, new).encode())


def test_a_tenant_bills_from_its_own_file(new_reseller, tmp_path):
    path = tmp_path / "mine.yaml"
    path.write_text(CATALOG)
    reseller = new_reseller(catalogs=[path])
    reseller.add_customers("C1")
    reseller.contracts("K1,C1,basic,2025-01-01")
    reseller.bill("2026-01")
    assert reseller.amounts("2026-01") == [100 * 10, 200 * 21]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}, *a{n}]\n" for n in range(40)), "エイリアス"),
        ("[" * 100_000, "YAML として読めません"),
        ("#" * (MAX_CATALOG_BYTES + 1), "以内にしてください"),
    ],
    ids=["expanding", "deep", "long"],
)
def test_yaml_that_is_or_would_become_huge_is_refused(text, cause):
    with pytest.raises(Refused, match=cause):
        read_catalog(text.encode())
