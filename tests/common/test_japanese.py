from datetime import date

import pytest

from common.errors import Refused
from common.japanese.business_days import business_day_on_or_after
from common.japanese.datetimes import parse_date, parse_timestamp
from common.japanese.identifiers import parse_corporate_number, parse_dialled, parse_phone, parse_postcode
from common.japanese.numbers import parse_yen
from common.japanese.text import parse_kana, search_key


@pytest.mark.parametrize(
    "text",
    ["2024/1/25", "2024.01.25", "20240125", "2024年1月25日", "R6.1.25", "２０２４－０１－２５", "2024/1/25 0:00"],
)
def test_a_date_in_any_usual_form(text):
    assert parse_date(text) == date(2024, 1, 25)


def test_the_first_year_of_an_era():
    assert parse_date("令和元年5月1日") == date(2019, 5, 1)


def test_a_moment_in_another_zone_becomes_japanese_time():
    assert parse_timestamp("2026-03-31T15:30:00Z")[0].isoformat() == "2026-04-01T00:30:00+09:00"


@pytest.mark.parametrize(
    ("parse", "text", "value"),
    [
        *((parse_yen, text, 7000) for text in ("7,000", "￥7,000", "７０００円", "\\7,000", "7000.00")),
        *((parse_yen, text, -500) for text in ("△500", "▲500", "−500", "(500)")),
        (parse_phone, "9012345678", "09012345678"),
        (parse_phone, "０３ー５５５５ー０００１", "0355550001"),
        (parse_phone, "+81 3 5555 0001", "0355550001"),
        (parse_phone, "612345678", "0612345678"),
        (parse_dialled, "+1 202 555 0100", "01012025550100"),
        (parse_postcode, "600001", "060-0001"),
        (parse_postcode, "〒１００−０００５", "100-0005"),
        (parse_kana, "ﾔﾏﾀﾞ  たろう", "ヤマダ タロウ"),
        (parse_corporate_number, "9234567890123", "9234567890123"),
    ],
)
def test_values_as_people_type_them(parse, text, value):
    assert parse(text) == value


@pytest.mark.parametrize(
    ("parse", "text", "cause"),
    [
        (parse_phone, "9.01E+09", "桁が失われて"),
        (parse_phone, "5555-0001", "市外局番"),
        (parse_postcode, "10-0005", "7桁"),
        (parse_yen, "七千", "数値"),
        (parse_yen, "7,00", "数値"),
        (parse_yen, "7.000", "桁区切り"),
        (parse_yen, "10.5", "小数"),
        (parse_date, "01/02/2024", "4桁の年"),
        (parse_date, "2025/2/29", "存在しない"),
        (parse_date, "45316", "シリアル値"),
        (parse_kana, "山田", "カタカナ"),
        (parse_corporate_number, "1234567890123", "検査数字"),
        (parse_corporate_number, "123456789012", "個人番号"),
    ],
)
def test_a_bad_value_is_refused_with_its_cause(parse, text, cause):
    with pytest.raises(Refused, match=cause):
        parse(text)


@pytest.mark.parametrize(("one", "other"), [("1〜3", "1～3"), ("03−55", "03ー55"), ("やまだ", "ﾔﾏﾀﾞ"), ("髙橋", "高橋")])
def test_spellings_that_search_treats_alike(one, other):
    assert search_key(one) == search_key(other)


def test_banks_reopen_after_the_new_year():
    assert business_day_on_or_after(date(2025, 12, 31)) == date(2026, 1, 5)
