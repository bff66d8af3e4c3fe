"""What each kind of mobile order states."""

import re
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from functools import partial

from common.dates import date_text
from common.errors import Refused
from common.japanese.identifiers import parse_code, parse_email, parse_postcode
from common.japanese.text import fold, parse_kana, parse_text
from orders.fibre.order_fields import OrderField, Section, parse_day, parse_phone
from orders.mobile.models import Kind

MNP_LASTS = timedelta(days=14)
MNP_LEAD = timedelta(days=7)
SIM_SIZES = ("NanoSIM", "MicroSIM", "通常 SIM")
BLACK, HALF_BLACK = SIM_STATES = ("黒 SIM", "半黒 SIM")
EXCHANGES = FREE_EXCHANGE, PAID_EXCHANGE, SIZE_EXCHANGE = ("無償交換", "有償交換", "SIM 種別切り替え")
_REASONS = ("紛失交換", "故障交換", "顧客希望", "SIM 切替", "初期不良", "OEM 都合", "当社判断", "代理店判断", "その他")
_address = partial(parse_text, limit=200)


def parse_mnp_number(text: str) -> str:
    if not re.fullmatch("[0-9]{10}", number := re.sub(r"[-\s]", "", fold(text))):
        raise Refused("MNP 予約番号は10桁の数字です。")
    return number


def parse_iccid(text: str) -> str:
    if not re.fullmatch(
        "8981[0-9]{15,16}|[A-Z]{2}[0-9]{13}", number := parse_code("".join(text.split())).upper().removesuffix("F")
    ):
        raise Refused("SIM 製造番号は、8981 で始まる19〜20桁か、英字2文字と13桁です。")
    return number


def parse_mobile_number(text: str) -> str:
    if not re.fullmatch("0[6-9]0-[0-9]{4}-[0-9]{4}", number := parse_phone(text)):
        raise Refused("携帯電話の番号にしてください。")
    return number


CONTACT = Section(
    "契約者の連絡先",
    [
        OrderField("holder_postcode", "契約者 郵便番号", parse_postcode, required=True),
        OrderField("holder_address", "契約者 住所", _address, required=True),
        OrderField("holder_email", "連絡先メールアドレス", parse_email, hint="音声プランでは必須です。"),
        OrderField("holder_phone", "連絡先電話番号", parse_phone, required=True),
        OrderField("daytime_phone", "日中の連絡先電話番号", parse_phone),
    ],
)
HOLDER = Section(
    "契約者情報",
    [
        OrderField("holder", "契約者名", required=True),
        OrderField("holder_kana", "契約者名カナ", parse_kana, required=True),
        OrderField("birth_date", "生年月日", parse_day, required=True),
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
            "mnp_expiry", "MNP 予約番号の有効期限", parse_day, required=True, hint="7日以上残っている必要があります。"
        ),
    ],
)
DELIVERY = Section(
    "配送情報",
    [
        OrderField("delivery", "配送方法", choices=("個別配送", "一括配送"), required=True),
        OrderField("delivery_name", "配送先名", required=True),
        OrderField("delivery_postcode", "配送先 郵便番号", parse_postcode, required=True),
        OrderField("delivery_address", "配送先 住所", _address, required=True),
        OrderField("delivery_phone", "配送先 電話番号", parse_phone, required=True),
    ],
)
EXCHANGE = Section(
    "SIM 交換",
    [
        OrderField("exchange", "オペレーション区分", choices=EXCHANGES, required=True),
        OrderField("exchange_reason", "交換理由", choices=_REASONS, required=True),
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
LABELS = {
    each.name: each.label for sections in SECTIONS.values() for section in sections for each in section.particulars
}


def checked(kind: str, given: Mapping[str, object], today: date) -> dict[str, str]:
    return checked_in(SECTIONS.get(kind, ()), given, today)


def checked_in(sections: Sequence[Section], given: Mapping[str, object], today: date) -> dict[str, str]:
    values = {}
    for each in (each for section in sections for each in section.particulars):
        try:
            text = str(given.get(each.name) or "")
            if not text:
                if each.required:
                    raise Refused(f"{each.label}は必須です。")
            elif each.choices and text not in each.choices:
                raise Refused(f"{'、'.join(each.choices)} のいずれかにしてください。")
            else:
                values[each.name] = text if each.choices else each.parse(text)
        except Refused as refusal:
            raise Refused(str(refusal), field=each.name) from None
    if values.get("birth_date", "") >= today.isoformat():
        raise Refused("今日より前の日付にしてください。", field="birth_date")
    expiry = values.get("mnp_expiry")
    if expiry and not today + MNP_LEAD <= date.fromisoformat(expiry) <= today + MNP_LASTS:
        span = f"{date_text(today + MNP_LEAD)}から{date_text(today + MNP_LASTS)}まで"
        raise Refused(
            f"有効期限が7日以上残っている予約番号({span})が必要です。取り直してください。", field="mnp_expiry"
        )
    return values
