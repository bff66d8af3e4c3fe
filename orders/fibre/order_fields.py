"""What an order tells the carrier. One declaration serves the forms, the pages, the CSVs and the order file."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial

from common.dates import add_months, date_text
from common.errors import Refused
from common.japanese import identifiers
from common.japanese.eras import parse_date
from common.japanese.text import parse_kana, parse_text
from contracts.catalog.enums import Service
from orders.states import Kind

ASKED = ("申し込む", "申し込まない")


def parse_day(text: str) -> str:
    return parse_date(text).isoformat()


def parse_phone(text: str) -> str:
    return identifiers.phone_text(identifiers.parse_phone(text))


_name = partial(parse_text, limit=120)
_address = partial(parse_text, limit=200)


@dataclass(frozen=True)
class OrderField:
    """Its value is kept as the text that staff read."""

    name: str
    label: str
    parse: Callable[[str], str] = _name
    choices: Sequence[str] = ()
    required: bool = False
    hint: str = ""


@dataclass(frozen=True)
class Section:
    title: str
    particulars: Sequence[OrderField]


def _wishes(name: str, label: str, *, required: bool) -> list[OrderField]:
    return [OrderField(f"{name}{n}", f"{label} 第{n}希望", parse_day, required=required and n == 1) for n in (1, 2, 3)]


def _destination(name: str, label: str) -> list[OrderField]:
    return [
        OrderField(f"{name}_postcode", f"{label} 郵便番号", identifiers.parse_postcode),
        OrderField(f"{name}_address", f"{label} 住所", _address, hint="空欄ならご利用場所に送ります。"),
    ]


_HOLDER_KANA = OrderField("holder_kana", "回線契約者名フリガナ", parse_kana, required=True)
LINE = Section(
    "回線情報",
    [
        OrderField("line_type", "回線タイプ", choices=("指定なし", "ハイスピードタイプ(最大200Mbps)"), required=True),
        OrderField("holder", "回線契約者名", required=True),
        _HOLDER_KANA,
    ],
)
HOLDER = Section("回線情報", [_HOLDER_KANA])
SITE = Section(
    "回線ご利用場所",
    [
        OrderField("site_postcode", "ご利用場所 郵便番号", identifiers.parse_postcode, required=True),
        OrderField("site_address", "ご利用場所 住所", _address, required=True),
        OrderField("building", "建物種別", choices=("戸建", "集合住宅", "ビル", "その他")),
    ],
)
MANAGER = Section(
    "ビル管理会社",
    [
        OrderField("manager_company", "ビル管理会社 会社名"),
        OrderField("manager_person", "ビル管理会社 担当者"),
        OrderField("manager_phone", "ビル管理会社 電話番号", parse_phone),
    ],
)
WORKS = Section(
    "調査と工事",
    [
        OrderField("route_survey", "構内ルート調査", choices=ASKED),
        OrderField("route_works", "配線ルート構築工事", choices=ASKED),
        *_wishes("survey_wish", "現場調査日", required=False),
        *_wishes("works_wish", "回線工事日", required=True),
        OrderField("entry_permit", "回線工事入館申請", choices=("必要", "不要")),
    ],
)
ATTENDEE = Section(
    "工事立会者",
    [
        OrderField("attendee_company", "立会者 会社名"),
        OrderField("attendee", "立会者"),
        OrderField("attendee_phone", "立会者 連絡先電話番号", parse_phone),
        OrderField("attendee_email", "立会者 メールアドレス", identifiers.parse_email),
    ],
)
PHONE = Section(
    "電話",
    [
        OrderField("directory_delivery", "電話帳配達", choices=("希望する", "希望しない")),
        OrderField("phone_wish", "電話 利用開始希望日", parse_day),
    ],
)
TV = Section(
    "テレビ",
    [
        OrderField("tv_birth_date", "テレビ 生年月日", parse_day),
        OrderField("tv_sex", "テレビ 性別", choices=("男性", "女性", "回答しない")),
        *_destination("tv", "テレビ機器送付先"),
    ],
)
SUPPORT = Section("リモートサポート", _destination("guide", "利用ガイド送付先"))
REQUEST = Section("連絡事項", [OrderField("request", "回線事業者への連絡事項", partial(parse_text, limit=300))])
COOLING_OFF = Section(
    "初期契約解除",
    [
        OrderField(
            "document_date",
            "契約書面が届いた日",
            parse_day,
            hint="個人のお客さまが、この日を含む8日以内に申し出たときだけ入力します。",
        )
    ],
)

SECTIONS: dict[str, Sequence[Section]] = {
    Kind.NEW: (LINE, SITE, MANAGER, WORKS, ATTENDEE),
    Kind.TRANSFER: (HOLDER,),
    Kind.MOVE_IN: (HOLDER,),
    Kind.LINE: (LINE, MANAGER, WORKS, ATTENDEE),
    Kind.RELOCATE: (SITE, MANAGER, WORKS, ATTENDEE),
    Kind.PLAN: (REQUEST,),
    Kind.OPTIONS: (REQUEST,),
    Kind.CANCEL: (COOLING_OFF, REQUEST),
    Kind.MOVE_OUT: (REQUEST,),
}
"""Besides those of the options that an order adds."""
ORDER_FIELDS = {
    particular.name: particular
    for section in (LINE, SITE, MANAGER, WORKS, ATTENDEE, PHONE, TV, SUPPORT, COOLING_OFF, REQUEST)
    for particular in section.particulars
}
LASTING = [each.name for section in (LINE, SITE, MANAGER, SUPPORT) for each in section.particulars]
"""Those that stay true of the line once the order is done."""


def sections_of(kind: str, service: str) -> list[Section]:
    return [section for section in SECTIONS[kind] if section is not LINE or service == Service.FIBRE]


def labelled(values: Mapping[str, str]) -> dict[str, str]:
    return {particular.label: values[name] for name, particular in ORDER_FIELDS.items() if values.get(name)}


def check_requested_date(day: date, today: date, field: str) -> None:
    if day < today:
        raise Refused(f"今日({date_text(today)})以降の日付にしてください。", field=field)
    if day > add_months(today, 13):
        raise Refused("1年以内の日付にしてください。", field=field)


def validate_fields(sections: Sequence[Section], given: Mapping[str, str | None], today: date) -> dict[str, str]:
    """Those of the sections, with the empty ones left out."""
    values = {}
    for particular in (each for section in sections for each in section.particulars):
        value = given.get(particular.name)
        if value:
            values[particular.name] = value
        elif particular.required:
            raise Refused(f"{particular.label}は必須です。", field=particular.name)
    for name, value in values.items():
        if "_wish" in name:
            check_requested_date(date.fromisoformat(value), today, name)
    if values.get("tv_birth_date", "") > today.isoformat():
        raise Refused("未来の日付です。", field="tv_birth_date")
    if "works_wish1" in values and values.get("survey_wish1", "") > values["works_wish1"]:
        raise Refused("現場調査日は、回線工事日の第1希望より前にしてください。", field="survey_wish1")
    return values
