"""The fields that an order passes to the carrier, whose values `Order.particulars` holds.

One declaration serves the forms, the pages, the CSVs and the order file.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial

from common.dates import add_months, date_text
from common.errors import Refused
from common.japanese import identifiers
from common.japanese.datetimes import parse_date
from common.japanese.text import parse_kana, parse_text
from contracts.catalog.enums import Service
from orders.states import Kind

APPLY_OR_NOT = ("申し込む", "申し込まない")
_MAX_MONTHS_AHEAD = 13


def parse_date_as_text(text: str) -> str:
    """Parses a date, and returns it as ISO text."""
    return parse_date(text).isoformat()


def parse_phone_as_text(text: str) -> str:
    """Parses a phone number, and returns it with hyphens."""
    return identifiers.phone_text(identifiers.parse_phone(text))


_parse_name = partial(parse_text, limit=120)
_parse_address = partial(parse_text, limit=200)


@dataclass(frozen=True)
class OrderField:
    """One field of an order. Its value is stored as the text that staff read."""

    name: str
    label: str
    parse: Callable[[str], str] = _parse_name
    choices: Sequence[str] = ()
    required: bool = False
    hint: str = ""


@dataclass(frozen=True)
class Section:
    """A group of order fields under one heading."""

    title: str
    particulars: Sequence[OrderField]


def fields_of(sections: Iterable[Section]) -> Iterator[OrderField]:
    """Yields the fields of all the sections, in order."""
    for section in sections:
        yield from section.particulars


def _requested_date_fields(name: str, label: str, *, required: bool) -> list[OrderField]:
    """Returns fields for a first, second and third choice of date. Only the first can be required."""
    return [
        OrderField(f"{name}{rank}", f"{label} 第{rank}希望", parse_date_as_text, required=required and rank == 1)
        for rank in (1, 2, 3)
    ]


def _delivery_address_fields(name: str, label: str) -> list[OrderField]:
    return [
        OrderField(f"{name}_postcode", f"{label} 郵便番号", identifiers.parse_postcode),
        OrderField(f"{name}_address", f"{label} 住所", _parse_address, hint="空欄ならご利用場所に送ります。"),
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
        OrderField("site_address", "ご利用場所 住所", _parse_address, required=True),
        OrderField("building", "建物種別", choices=("戸建", "集合住宅", "ビル", "その他")),
    ],
)
MANAGER = Section(
    "ビル管理会社",
    [
        OrderField("manager_company", "ビル管理会社 会社名"),
        OrderField("manager_person", "ビル管理会社 担当者"),
        OrderField("manager_phone", "ビル管理会社 電話番号", parse_phone_as_text),
    ],
)
WORKS = Section(
    "調査と工事",
    [
        OrderField("route_survey", "構内ルート調査", choices=APPLY_OR_NOT),
        OrderField("route_works", "配線ルート構築工事", choices=APPLY_OR_NOT),
        *_requested_date_fields("survey_wish", "現場調査日", required=False),
        *_requested_date_fields("works_wish", "回線工事日", required=True),
        OrderField("entry_permit", "回線工事入館申請", choices=("必要", "不要")),
    ],
)
ATTENDEE = Section(
    "工事立会者",
    [
        OrderField("attendee_company", "立会者 会社名"),
        OrderField("attendee", "立会者"),
        OrderField("attendee_phone", "立会者 連絡先電話番号", parse_phone_as_text),
        OrderField("attendee_email", "立会者 メールアドレス", identifiers.parse_email),
    ],
)
PHONE = Section(
    "電話",
    [
        OrderField("directory_delivery", "電話帳配達", choices=("希望する", "希望しない")),
        OrderField("phone_wish", "電話 利用開始希望日", parse_date_as_text),
    ],
)
TV = Section(
    "テレビ",
    [
        OrderField("tv_birth_date", "テレビ 生年月日", parse_date_as_text),
        OrderField("tv_sex", "テレビ 性別", choices=("男性", "女性", "回答しない")),
        *_delivery_address_fields("tv", "テレビ機器送付先"),
    ],
)
SUPPORT = Section("リモートサポート", _delivery_address_fields("guide", "利用ガイド送付先"))
REQUEST = Section("連絡事項", [OrderField("request", "回線事業者への連絡事項", partial(parse_text, limit=300))])
COOLING_OFF = Section(
    "初期契約解除",
    [
        OrderField(
            "document_date",
            "契約書面が届いた日",
            parse_date_as_text,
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
"""The sections of each kind of order. `Options.sections` gives those that its options add."""
ORDER_FIELDS = {
    order_field.name: order_field
    for order_field in fields_of([LINE, SITE, MANAGER, WORKS, ATTENDEE, PHONE, TV, SUPPORT, COOLING_OFF, REQUEST])
}
LINE_FIELD_NAMES = [order_field.name for order_field in fields_of([LINE, SITE, MANAGER, SUPPORT])]
"""The fields that stay true of the line once the order is done, which `FibreLine.particulars` keeps."""


def sections_of(kind: str, service: str) -> list[Section]:
    """Returns the sections for a kind of order. Only a fibre service has the `LINE` section."""
    return [section for section in SECTIONS[kind] if section is not LINE or service == Service.FIBRE]


def values_by_label(values: Mapping[str, str]) -> dict[str, str]:
    """Returns the non-empty values by their fields' labels, in the order of declaration."""
    return {order_field.label: values[name] for name, order_field in ORDER_FIELDS.items() if values.get(name)}


def check_requested_date(day: date, today: date, field: str) -> None:
    """Refuses a requested date that is in the past, or more than about a year ahead."""
    if day < today:
        raise Refused(f"今日({date_text(today)})以降の日付にしてください。", field=field)
    if day > add_months(today, _MAX_MONTHS_AHEAD):
        raise Refused("1年以内の日付にしてください。", field=field)


def validate_fields(sections: Sequence[Section], given: Mapping[str, str | None], today: date) -> dict[str, str]:
    """Checks the given values of the sections' fields, and returns those that are not empty."""
    values = {}
    for order_field in fields_of(sections):
        value = given.get(order_field.name)
        if value:
            values[order_field.name] = value
        elif order_field.required:
            raise Refused(f"{order_field.label}は必須です。", field=order_field.name)
    for name, value in values.items():
        if "_wish" in name:
            check_requested_date(date.fromisoformat(value), today, name)
    if values.get("tv_birth_date", "") > today.isoformat():
        raise Refused("未来の日付です。", field="tv_birth_date")
    if "works_wish1" in values and values.get("survey_wish1", "") > values["works_wish1"]:
        raise Refused("現場調査日は、回線工事日の第1希望より前にしてください。", field="survey_wish1")
    return values
