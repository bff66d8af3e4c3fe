"""Declares and validates the details that each kind of mobile order states."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, timedelta
from functools import partial
from itertools import chain

from common.dates import date_text
from common.errors import Refused
from common.japanese.identifiers import parse_code, parse_email, parse_postcode
from common.japanese.text import fold, parse_kana, parse_text
from orders.fibre.order_fields import OrderField, Section, parse_date_as_text, parse_phone_as_text
from orders.mobile.models import Kind

# How long an MNP reservation number must still be valid on the day of the order.
MNP_MIN_REMAINING = timedelta(days=7)
MNP_MAX_REMAINING = timedelta(days=14)
SIM_SIZES = ("NanoSIM", "MicroSIM", "通常 SIM")
BLACK = "黒 SIM"
"""A SIM that works on delivery."""
HALF_BLACK = "半黒 SIM"
"""A SIM that works only after its activation (黒化)."""
SIM_STATES = (BLACK, HALF_BLACK)
FREE_EXCHANGE = "無償交換"
PAID_EXCHANGE = "有償交換"
SIZE_EXCHANGE = "SIM 種別切り替え"
EXCHANGES = (FREE_EXCHANGE, PAID_EXCHANGE, SIZE_EXCHANGE)
IDENTIFYING_FIELDS = ("holder", "holder_kana", "birth_date")
"""The holder's details that say who they are, as opposed to how to reach them."""
_EXCHANGE_REASONS = (
    "紛失交換",
    "故障交換",
    "顧客希望",
    "SIM 切替",
    "初期不良",
    "OEM 都合",
    "当社判断",
    "代理店判断",
    "その他",
)
_parse_address = partial(parse_text, limit=200)


def parse_mnp_number(text: str) -> str:
    """Parses an MNP reservation number into its ten digits."""
    number = re.sub(r"[-\s]", "", fold(text))
    if not re.fullmatch("[0-9]{10}", number):
        raise Refused("MNP 予約番号は10桁の数字です。")
    return number


def parse_iccid(text: str) -> str:
    """Parses a SIM's serial number, dropping spaces and the F that may pad it."""
    number = parse_code("".join(text.split())).upper().removesuffix("F")
    if not re.fullmatch("8981[0-9]{15,16}|[A-Z]{2}[0-9]{13}", number):
        raise Refused("SIM 製造番号は、8981 で始まる19〜20桁か、英字2文字と13桁です。")
    return number


def parse_mobile_number(text: str) -> str:
    """Parses a mobile phone number into its hyphenated form."""
    number = parse_phone_as_text(text)
    if not re.fullmatch("0[6-9]0-[0-9]{4}-[0-9]{4}", number):
        raise Refused("携帯電話の番号にしてください。")
    return number


CONTACT = Section(
    "契約者の連絡先",
    [
        OrderField("holder_postcode", "契約者 郵便番号", parse_postcode, required=True),
        OrderField("holder_address", "契約者 住所", _parse_address, required=True),
        OrderField("holder_email", "連絡先メールアドレス", parse_email, hint="音声プランでは必須です。"),
        OrderField("holder_phone", "連絡先電話番号", parse_phone_as_text, required=True),
        OrderField("daytime_phone", "日中の連絡先電話番号", parse_phone_as_text),
    ],
)
HOLDER = Section(
    "契約者情報",
    [
        OrderField("holder", "契約者名", required=True),
        OrderField("holder_kana", "契約者名カナ", parse_kana, required=True),
        OrderField("birth_date", "生年月日", parse_date_as_text, required=True),
        *CONTACT.particulars,
    ],
)
_SIZE = OrderField("sim_size", "送付 SIM 種別", choices=SIM_SIZES, required=True)
SIM = Section(
    "配送内容",
    [
        _SIZE,
        OrderField(
            "sim_state",
            "SIM の状態",
            choices=SIM_STATES,
            required=True,
            hint="半黒は、届いた後の「黒化」で使い始めます。",
        ),
    ],
)
MNP = Section(
    "MNP 転入",
    [
        OrderField("mnp_phone", "転入する電話番号", parse_mobile_number, required=True),
        OrderField("mnp_number", "MNP 予約番号", parse_mnp_number, required=True),
        OrderField(
            "mnp_expiry",
            "MNP 予約番号の有効期限",
            parse_date_as_text,
            required=True,
            hint="7日以上残っている必要があります。",
        ),
    ],
)
DELIVERY = Section(
    "配送情報",
    [
        OrderField("delivery", "配送方法", choices=("個別配送", "一括配送"), required=True),
        OrderField("delivery_name", "配送先名", required=True),
        OrderField("delivery_postcode", "配送先 郵便番号", parse_postcode, required=True),
        OrderField("delivery_address", "配送先 住所", _parse_address, required=True),
        OrderField("delivery_phone", "配送先 電話番号", parse_phone_as_text, required=True),
    ],
)
EXCHANGE = Section(
    "SIM 交換",
    [
        OrderField("exchange", "オペレーション区分", choices=EXCHANGES, required=True),
        OrderField("exchange_reason", "交換理由", choices=_EXCHANGE_REASONS, required=True),
        _SIZE,
    ],
)
PAUSE = Section(
    "利用停止・利用再開",
    [
        OrderField("pause_reason", "理由", choices=("OEM 都合", "お客さまの申出", "料金の未払い"), required=True),
        OrderField("iccid", "SIM 製造番号", parse_iccid),
    ],
)
SECTIONS: dict[str, Sequence[Section]] = {
    Kind.NEW: (HOLDER, SIM, DELIVERY),
    Kind.MNP_IN: (HOLDER, MNP, SIM, DELIVERY),
    Kind.SIM: (EXCHANGE, DELIVERY),
    Kind.HOLDER: (CONTACT,),
    Kind.SUSPEND: (PAUSE,),
    Kind.RESUME: (PAUSE,),
}


def fields_in(sections: Iterable[Section]) -> Iterator[OrderField]:
    """Yields the sections' fields in order."""
    for section in sections:
        yield from section.particulars


LABELS = {field.name: field.label for field in fields_in(chain.from_iterable(SECTIONS.values()))}
"""The label of every field of any kind of order, by name."""


def clean_details(kind: str, given: Mapping[str, object], today: date) -> dict[str, str]:
    """Returns the validated details of an order of this kind, as `clean_sections` does."""
    return clean_sections(SECTIONS.get(kind, ()), given, today)


def clean_sections(sections: Sequence[Section], given: Mapping[str, object], today: date) -> dict[str, str]:
    """Returns the validated values of the sections' fields, without the empty ones. A refusal names its field."""
    values = {}
    for field in fields_in(sections):
        text = str(given.get(field.name) or "")
        if text:
            values[field.name] = _clean_value(field, text)
        elif field.required:
            raise Refused(f"{field.label}は必須です。", field=field.name)
    if values.get("birth_date", "") >= today.isoformat():
        raise Refused("今日より前の日付にしてください。", field="birth_date")
    expiry = values.get("mnp_expiry")
    if expiry:
        _require_mnp_time_left(date.fromisoformat(expiry), today)
    return values


def _clean_value(field: OrderField, text: str) -> str:
    if field.choices:
        if text not in field.choices:
            raise Refused(f"{'、'.join(field.choices)} のいずれかにしてください。", field=field.name)
        return text
    try:
        return field.parse(text)
    except Refused as refusal:
        raise Refused(str(refusal), field=field.name) from None


def _require_mnp_time_left(expiry: date, today: date) -> None:
    earliest = today + MNP_MIN_REMAINING
    latest = today + MNP_MAX_REMAINING
    if not earliest <= expiry <= latest:
        span = f"{date_text(earliest)}から{date_text(latest)}まで"
        raise Refused(
            f"有効期限が7日以上残っている予約番号({span})が必要です。取り直してください。", field="mnp_expiry"
        )
