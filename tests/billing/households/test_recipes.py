"""Bills each recipe of the docs. Fibre is billed a month after its use, and mobile two."""

import re
from pathlib import Path

import pytest

from billing.payments.services.cashback import decide_cashback
from common.errors import Refused
from contracts.models import ContractItem
from contracts.services import items
from tests.docs.recipes import RECIPES
from tests.support.orders import new_line
from tests.support.reseller import day

SIM = "S1,C1,sim,2025-01-01,,09000000001"
SALE = "契約ID,顧客ID,プランコード,開始日,申込日,販売チャネル,キャンペーンコード,紹介者の契約ID\n"
JOB = "工事番号,契約ID,工事日時,品目コード,支払回数\n"
DATA = "電話番号,日付,通信量MB\n"


def months(reseller, *billing_months, customer="C1"):
    """Closes each month, and returns its amounts without the levies on numbers."""
    reseller.close(*billing_months)
    return [fees(reseller, month, customer) for month in billing_months]


def fees(reseller, month, customer="C1"):
    return [line.amount for line in reseller.lines(month, customer) if not line.key.startswith("levy")]


def first_bill(reseller, customer="C1"):
    reseller.bill("2026-01")
    return fees(reseller, "2026-01", customer)


def call(to, seconds, kind="", at="2025-11-10 10:00:00"):
    return f"09000000001,{to},{at},{seconds},{kind}"


def test_every_recipe_is_billed_here():
    assert set(re.findall(r'cook\(\s*"(.+?)"', Path(__file__).read_text())) == set(RECIPES)


def test_steps(cook):
    shop = cook("A fee that rises in steps")
    shop.contracts("K1,C1,hikari,2025-10-31", "K2,C2,hikari,2022-12-01")
    assert months(shop, "2026-01", "2026-02") == [[2170], [3480]]
    assert [fees(shop, month, "C2") for month in ("2026-01", "2026-02")] == [[3480], [5000]]


def test_an_option_counts_its_own_months(cook):
    shop = cook("An option that is free at first")
    shop.contracts("K1,C1,hikari,2025-01-01")
    shop.items("K1,security,1,2025-10-20")
    assert [sum(amounts) for amounts in months(shop, "2026-01", "2026-02")] == [5000, 5500]


def test_tax_included(cook):
    shop = cook("A price that includes tax")
    shop.contracts("K1,C1,hikari,2025-01-01")
    shop.close("2026-01")
    assert next(record[7:10] for record in shop.tsv("2026-01") if record[0] == "20") == ["264", "26", "290"]


def test_fixed_by_the_application_date(cook):
    shop = cook("A price or penalty fixed by the application date")
    shop.load("contracts", SALE + "K1,C1,hikari,2022-07-20,2022-06-30,,,\nK2,C2,hikari,2022-07-20,2022-07-01,,,")
    shop.contracts("K1,C1,hikari,2022-07-20,2025-12-31", "K2,C2,hikari,2022-07-20,2025-12-31")
    assert (first_bill(shop), first_bill(shop, "C2")) == ([5000, 11900], [4000, min(4230, 4000)])


def test_closed_to_new_sales(cook):
    shop = cook("A plan closed to new sales")
    shop.contracts("K1,C1,hikari,2025-01-01")
    assert first_bill(shop) == [5000]
    with pytest.raises(Refused, match="新しく申し込めません"):
        new_line(shop, plan="hikari")


def test_fees_in_the_month_of_use_and_calls_a_month_later(cook):
    phone = {
        "plans": {"phone": {"name": "電話", "service": "voice", "monthly": 700, "start": "from_day", "calls": "mobile"}}
    }
    shop = cook("Billing in the month of use", phone, cycle=0)
    shop.contracts("K1,C1,phone,2026-01-01,,0355550001", SIM.replace("C1", "C2"))
    shop.calls("0355550001,0355550002,2026-01-10 10:00:00,60,市内")
    assert months(shop, "2026-01", "2026-02") == [[700], [700, 20]]
    assert {f"{line.usage_month:%Y-%m}" for line in shop.lines("2026-01", "C2")} == {"2025-11"}


@pytest.mark.parametrize(
    ("start", "penalty"), [("2023-01-10", [3000]), ("2022-12-10", []), ("2022-10-10", []), ("2022-09-10", [3000])]
)
def test_a_term_of_the_plan(cook, start, penalty):
    shop = cook("A term that comes with the plan")
    shop.contracts(f"K1,C1,hikari,{start},2025-12-15")
    assert first_bill(shop) == [5000, *penalty]


@pytest.mark.parametrize(("end", "penalty"), [("2025-12-31", 3000), ("2026-01-13", 3000), ("2026-01-14", 0)])
def test_a_term_to_the_day(cook, end, penalty):
    shop = cook("A minimum term that ends on its day")
    shop.contracts(f"K1,C1,hikari,2024-01-15,{end}")
    assert (
        sum(amount for amounts in months(shop, "2026-01", "2026-02") for amount in amounts if amount != 5000) == penalty
    )


def test_a_router_that_is_not_returned_and_then_is(cook):
    shop = cook("A charge after the end")
    shop.contracts("K1,C1,hikari,2025-01-01,2025-12-31")
    shop.items("K1,router")
    assert months(shop, "2026-01", "2026-02", "2026-03") == [[5000, 300], [], [12000]]
    items.record_return(actor=shop.actor, held=ContractItem.objects.get(), returned_date=day("2026-02-28"))
    assert months(shop, "2026-04") == [[-12000]]


def test_a_discount_says_which_month_it_is_in(cook):
    shop = cook("A discount for the first months")
    shop.contracts("K1,C1,hikari,2025-05-31", "K2,C2,hikari,2023-11-01")
    assert (first_bill(shop), first_bill(shop, "C2")) == ([5000, -1100], [5000])
    assert shop.lines("2026-01")[1].name == "24か月割引(7/24か月目)"


def test_set_discount(cook):
    shop = cook("A set discount")
    shop.contracts("K1,C1,hikari,2025-01-01", "K2,C1,hikari,2025-01-01", "S1,C1,sim,2025-12-01,2026-01-30,09000000001")
    assert months(shop, "2026-01", "2026-02") == [[5000, -600, 5000], [5000, 5000, 1000]]


def test_family_discount(cook):
    shop = cook("A family discount")
    shop.contracts(SIM, "S2,C1,sim,2025-01-01,,09000000002", "S3,C1,sim,2025-12-31,,09000000003")
    # The third SIM's one day costs 1,000 ÷ 31 = 32, and its discount stops there.
    assert months(shop, "2026-01", "2026-02") == [[1000, -50, 1000, -50], [1000, -150, 1000, -150, 32, -32]]


def test_ways_of_paying(cook):
    shop = cook("A discount or a fee for the way of paying")
    shop.add_customers("C2", method="クレジットカード")
    shop.contracts("K1,C1,hikari,2025-01-01", "K2,C2,hikari,2025-01-01")
    assert (first_bill(shop), first_bill(shop, "C2")) == ([5000, 300], [5000, -100])


def test_codes_and_channels(cook):
    shop = cook("A campaign by code or by sales channel")
    shop.load("contracts", SALE + "K1,C1,hikari,2025-11-05,,直販,winter,\nK2,C2,hikari,2025-11-05,,Web,,")
    assert (first_bill(shop), first_bill(shop, "C2")) == ([5000, -500], [5000, -200])
    assert "使えるのは" in str(shop.check("contracts", SALE + "K3,C1,hikari,2025-10-31,,,WINTER,").errors)
    new_line(shop, plan="hikari", campaign_code="WINTER")
    with pytest.raises(Refused, match="上限"):
        new_line(shop, plan="hikari", customer="C2", campaign_code="WINTER")


def test_cashback(cook):
    shop = cook("Cashback")
    shop.contracts("K1,C1,hikari,2025-01-20")
    grant = {"catalog": "mine", "code": "year", "contract_ids": [shop.contract().pk], "is_granted": True}
    assert [decide_cashback(actor=shop.actor, **grant) for _ in range(2)] == [1, 0]
    assert months(shop, "2026-01", "2026-02", "2026-03") == [[5000], [5000, -30000], [5000]]


def test_referral(cook):
    shop = cook("A referral")
    shop.load("contracts", SALE + "K2,C2,hikari,2025-11-20,,,,K1\nK1,C1,hikari,2024-01-01,,,,")
    assert months(shop, "2026-01", "2026-02") == [[5000, -500], [5000]]
    assert [fees(shop, month, "C2") for month in ("2026-01", "2026-02")] == [[5000, -500], [5000]]


def test_free_first_minutes(cook):
    shop = cook("Free first minutes")
    shop.contracts(SIM)
    shop.items("S1,five")
    shop.calls(call("0355550002", 300, "市内"), call("0355550003", 331, "市内"))
    assert first_bill(shop) == [1000, 500, 2 * 10]


def test_an_allowance_carries_into_the_next_month_only(cook):
    shop = cook("An allowance in yen that carries over")
    shop.contracts(SIM)
    shop.calls(call("0355550002", 18 * 30, "市内"), call("0355550002", 80 * 30, "市内", "2025-12-10 10:00:00"))
    assert [sum(amounts) for amounts in months(shop, "2026-01", "2026-02")] == [1000, 1000 + 800 - 780]


def test_minutes(cook):
    shop = cook("An allowance in minutes")
    shop.contracts(SIM)
    shop.calls(
        call("09000000009", 0, "SMS", "2025-11-01 10:00:00"),
        call("0355550002", 60 * 60, "市内"),
        call("0355550002", 15 * 60, "市内", "2025-11-11 10:00:00"),
    )
    assert sum(first_bill(shop)) == 1000 + 5 * 2 * 10 + 3


def test_family_rate(cook):
    shop = cook("A family call rate")
    shop.contracts(SIM, "S2,C1,sim,2025-01-01,,09000000002", "S3,C2,sim,2025-01-01,,09000000003")
    shop.calls(call("09000000002", 30), call("09000000003", 30))
    assert sum(first_bill(shop)) == 2 * 1000 + 8 + 10


def test_special_numbers(cook):
    shop = cook("Special numbers")
    shop.contracts(SIM)
    numbers = ("104", "117", "171", "0570123456", "1840570123456", "18609000000009")
    shop.calls(*(call(number, 30) for number in numbers))
    assert sum(first_bill(shop)) == 1000 + 200 + 8 + 30 + 20 + 20 + 10


@pytest.mark.parametrize(("megabytes", "yen"), [(3072, 0), (3073, 1000), (20481, 2000)])
def test_data_steps(cook, megabytes, yen):
    shop = cook("Data in steps")
    shop.contracts(SIM)
    shop.load("data_use", f"{DATA}09000000001,2025-11-01,1000\n09000000001,2025-11-30,{megabytes - 1000}")
    assert sum(first_bill(shop)) == 1000 + yen


@pytest.mark.parametrize(("megabytes", "yen"), [(200, 0), (201, 30), (555, 36 * 30), (9000, 3000)])
def test_data_blocks(cook, megabytes, yen):
    shop = cook("Data in blocks, with a floor and a cap")
    shop.contracts(SIM)
    shop.load("data_use", f"{DATA}09000000001,2025-11-30,{megabytes}")
    assert sum(first_bill(shop)) == 2700 + yen


def test_shared_data_and_a_late_figure_on_the_other_sim(cook):
    shop = cook("Data shared among a customer's SIMs")
    shop.contracts(SIM, "S2,C1,sim,2025-01-01,,09000000002")
    shop.load("data_use", f"{DATA}09000000001,2025-11-30,2000")
    assert sum(months(shop, "2026-01")[0]) == 2000
    shop.load("data_use", f"{DATA}09000000002,2025-11-30,2000")
    shop.close("2026-02")
    assert [(line.contract.code, line.amount) for line in shop.lines("2026-02") if "加算" in line.name] == [
        ("S1", 1000)
    ]


def test_works_free_for_those_who_stay(cook):
    shop = cook("Works that are free for those who stay")
    company = (
        "顧客ID,お客さま種別,法人名,法人名カナ,部署名,氏名,氏名カナ,郵便番号,住所,メールアドレス,電話番号,支払方法\n"
    )
    shop.load(
        "customers", company + "B1,法人,見本,ミホン,総務,山田,ヤマダ,100-0005,東京都,b@example.com,03-5555-0001,請求書"
    )
    shop.contracts(
        "K1,C1,hikari,2024-12-10,2025-12-20", "K2,B1,hikari,2024-12-10,2025-12-20", "K3,C2,hikari,2025-11-10"
    )
    starts = {"K1": "2024-12-10", "K2": "2024-12-10", "K3": "2025-11-10"}
    shop.load("works", JOB + "\n".join(f"W{code},{code},{start} 10:00,opening,36" for code, start in starts.items()))
    assert first_bill(shop) == [5000, 410, -410, 15000 * 12 // 24]
    assert first_bill(shop, "B1") == [5000, 410, -410, 24 * 410]
    assert first_bill(shop, "C2") == [5000, 650, -650]


def test_weekend_surcharge(cook):
    shop = cook("A weekend surcharge outside the instalments")
    shop.contracts("K1,C1,hikari,2025-12-13")
    shop.load("works", JOB + "W1,K1,2025-12-13 10:00,opening,36")
    assert months(shop, "2026-01", "2026-02", "2026-03") == [[3000], [5000, 650], [5000, 410]]


def test_handset(cook):
    shop = cook("A handset whose instalments outlive the contract")
    shop.contracts("K1,C1,hikari,2024-03-01,2025-12-31")
    shop.load("works", JOB + "W1,K1,2024-03-01 10:00,handset,24")
    assert months(shop, "2026-01", "2026-02", "2026-03", "2026-04") == [[5000, 1100], [1100], [1100], []]
    assert shop.lines("2026-03")[0].name == "端末代金 分割(24/24回)"
