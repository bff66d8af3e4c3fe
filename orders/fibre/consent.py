"""転用承諾番号 and 事業者変更承諾番号: their form, and their 15 days."""

import re
from contextlib import suppress
from datetime import date, timedelta
from typing import NamedTuple

from common.dates import date_text
from common.errors import Refused
from common.japanese.text import fold
from orders.models import Area
from orders.states import Kind

LATER_DAYS = timedelta(days=14)
"""The day of issue is the first of the 15."""
_AREAS = {Kind.TRANSFER: {"E": Area.EAST, "W": Area.WEST}, Kind.MOVE_IN: {"F": Area.EAST, "T": Area.WEST}}


class Consent(NamedTuple):
    expiry: date
    area: Area | None
    warnings: list[str]


def parse_consent_number(text: str) -> str:
    if not re.fullmatch("[A-Z][0-9]{10}", number := re.sub(r"[-\s]", "", fold(text)).upper()):
        raise Refused("承諾番号は、英字1文字と数字10桁です。")
    return number


def printed_expiry(number: str, today: date) -> date | None:
    """The date nearest to today that its first four digits can be the month and day of."""
    days = []
    for year in (today.year - 1, today.year, today.year + 1):
        with suppress(ValueError):
            days.append(date(year, int(number[1:3]), int(number[3:5])))
    return min(days, key=lambda day: abs(day - today), default=None)


def check_consent(kind: Kind, number: str, issued: date | None, today: date) -> Consent:
    """No source confirms what a 転用 number's letter and digits mean beyond W, so those only ever warn."""
    area = _AREAS[kind].get(number[0])
    printed = printed_expiry(number, today)
    warnings = []
    is_current = printed is not None and today <= printed <= today + LATER_DAYS
    if issued and issued > today:
        raise Refused(f"取得日({date_text(issued)})が今日({date_text(today)})より後です。", field="consent_date")
    if issued and issued + LATER_DAYS < today:
        raise _expired(number, issued + LATER_DAYS)
    if kind == Kind.MOVE_IN:
        if not (area and printed):
            message = "事業者変更承諾番号は、F(東日本)か T(西日本)、有効期限の月日4桁、数字6桁です。"
            raise Refused(message, field="consent_number")
        if printed < today:
            raise _expired(number, printed)
        if not is_current:
            message = f"番号が示す有効期限({printed.month}月{printed.day}日)が、今日から15日以内ではありません。"
            raise Refused(message, field="consent_number")
        return Consent(min(printed, issued + LATER_DAYS) if issued else printed, area, [])
    if not area:
        warnings.append(f"{number} は E でも W でも始まりません。エリアはお客さまの住所から判定します。")
    if issued:
        return Consent(issued + LATER_DAYS, area, warnings)
    if printed and not is_current:
        day = f"{printed.month}月{printed.day}日"
        warnings.append(f"{number} は有効期限が{day}で、切れている可能性があります。取得日を確認してください。")
    return Consent(printed if printed and is_current else today + LATER_DAYS, area, warnings)


def _expired(number: str, expiry: date) -> Refused:
    message = f"{number} は有効期限({date_text(expiry)}、取得日を含む15日間)を過ぎています。取り直してください。"
    return Refused(message, field="consent_number")
