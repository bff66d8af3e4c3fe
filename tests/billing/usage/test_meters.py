import pytest

from contracts.catalog.services.own_products import register_product

HEADER = "課金ID,日付,整理番号,数量,金額"
TIERS = [{"up_to": 100, "price": 10}, {"price": "6.5"}]


def add_metered_product(acme, **options):
    metering = {"unit": "GB", "tiers": TIERS, **options}
    code = register_product(actor=acme.actor, name="保管", kind="metered", yen=None, taxed=True, metering=metering)
    acme.contracts("K1,C1,own,2025-11-01", "K2,C2,own,2025-11-01")
    acme.items(f"K1,{code}", f"K2,{code}")
    acme.load("meters", f"課金ID,契約ID,品目コード\nm-1,K1,{code}")
    return code


@pytest.mark.parametrize(("whole", "yen"), [(False, 1000 + 331 + 50), (True, 981 + 50)])
def test_a_months_use_is_added_up_and_priced_in_tiers(acme, whole, yen):
    add_metered_product(acme, whole=whole)
    file = f"{HEADER}\nm-1,2025-12-01,,100,\nm-1,2025-12-31,a,51,\nm-1,2025-12-31,b,,50\nm-1,2026-01-01,,9,"
    assert (acme.load("meter_readings", file).created, acme.load("meter_readings", file).unchanged) == (4, 4)
    assert acme.billed("2026-01") == [yen]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("m-2,2025-12-01,,1,", "登録されていません"),
        ("m-1,2025-12-01,,1,5", "どちらか1つ"),
        ("m-1,2025-10-31,,1,", "利用中ではありません"),
        ("m-1,2025-12-01,,1,\nm-1,2025-12-01,,1,", "整理番号で区別"),
    ],
)
def test_a_bad_reading_is_named(acme, rows, words):
    add_metered_product(acme)
    assert words in acme.check("meter_readings", f"{HEADER}\n{rows}").errors[0].cause


def test_moving_an_id_to_the_right_contract_corrects_both_customers(acme):
    code = add_metered_product(acme)
    acme.load("meter_readings", f"{HEADER}\nm-1,2025-12-01,,30,")
    acme.close("2026-01")
    acme.load("meters", f"課金ID,契約ID,品目コード\nm-1,K2,{code}")
    assert (acme.billed("2026-02"), acme.billed("2026-02", "C2")) == ([-300], [300])
