"""Parses and checks consent numbers (転用承諾番号 and 事業者変更承諾番号), which are valid for 15 days."""

import re
from contextlib import suppress
from datetime import date, timedelta
from typing import NamedTuple

from common.dates import date_text
from common.errors import Refused
from common.japanese.text import fold
from orders.models import Area
from orders.states import Kind

VALID_AFTER_ISSUE = timedelta(days=14)
"""From the day of issue to the last valid day. The day of issue is the first of the 15."""
_AREA_BY_LETTER = {Kind.TRANSFER: {"E": Area.EAST, "W": Area.WEST}, Kind.MOVE_IN: {"F": Area.EAST, "T": Area.WEST}}


class Consent(NamedTuple):
    """What a checked consent number says: its last valid day, its area if known, and any warnings."""

    expiry: date
    area: Area | None
    warnings: list[str]


def parse_consent_number(text: str) -> str:
    """Returns a consent number as one capital letter and ten digits, without hyphens or spaces."""
    number = re.sub(r"[-\s]", "", fold(text)).upper()
    if not re.fullmatch("[A-Z][0-9]{10}", number):
        raise Refused("承諾番号は、英字1文字と数字10桁です。")
    return number


def printed_expiry(number: str, today: date) -> date | None:
    """Reads the number's first four digits as a month and day, in the year that puts them nearest to today."""
    days = []
    for year in (today.year - 1, today.year, today.year + 1):
        with suppress(ValueError):
            days.append(date(year, int(number[1:3]), int(number[3:5])))
    return min(days, key=lambda day: abs(day - today), default=None)


def check_consent(kind: Kind, number: str, issued: date | None, today: date) -> Consent:
    """Returns the expiry and area of a 転用 or 事業者変更 consent number, and refuses one that has expired."""
    if issued and issued > today:
        raise Refused(f"取得日({date_text(issued)})が今日({date_text(today)})より後です。", field="consent_date")
    if issued and issued + VALID_AFTER_ISSUE < today:
        raise _expired_error(number, issued + VALID_AFTER_ISSUE)
    area = _AREA_BY_LETTER[kind].get(number[0])
    if kind == Kind.MOVE_IN:
        return _check_move_in_number(number, area, issued, today)
    return _check_transfer_number(number, area, issued, today)


def _check_move_in_number(number: str, area: Area | None, issued: date | None, today: date) -> Consent:
    printed = printed_expiry(number, today)
    if not (area and printed):
        message = "事業者変更承諾番号は、F(東日本)か T(西日本)、有効期限の月日4桁、数字6桁です。"
        raise Refused(message, field="consent_number")
    if printed < today:
        raise _expired_error(number, printed)
    if printed > today + VALID_AFTER_ISSUE:
        message = f"番号が示す有効期限({printed.month}月{printed.day}日)が、今日から15日以内ではありません。"
        raise Refused(message, field="consent_number")
    expiry = min(printed, issued + VALID_AFTER_ISSUE) if issued else printed
    return Consent(expiry, area, [])


def _check_transfer_number(number: str, area: Area | None, issued: date | None, today: date) -> Consent:
    """Checks a 転用 number's letter and digits. They only ever warn, as no source confirms their meaning beyond W."""
    warnings = []
    if not area:
        warnings.append(f"{number} は E でも W でも始まりません。エリアはお客さまの住所から判定します。")
    if issued:
        return Consent(issued + VALID_AFTER_ISSUE, area, warnings)
    latest_expiry = today + VALID_AFTER_ISSUE
    printed = printed_expiry(number, today)
    if printed and today <= printed <= latest_expiry:
        return Consent(printed, area, warnings)
    if printed:
        day = f"{printed.month}月{printed.day}日"
        warnings.append(f"{number} は有効期限が{day}で、切れている可能性があります。取得日を確認してください。")
    return Consent(latest_expiry, area, warnings)


def _expired_error(number: str, expiry: date) -> Refused:
    message = f"{number} は有効期限({date_text(expiry)}、取得日を含む15日間)を過ぎています。取り直してください。"
    return Refused(message, field="consent_number")
