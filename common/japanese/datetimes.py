"""Parsing of dates and times as people write them, Japanese eras included. The year always comes first."""

import re
from datetime import date, datetime, time, timedelta, timezone

from common.dates import JST, at_jst, month_of
from common.errors import Refused
from common.japanese.text import fold

# The year before each era's first.
_ERAS = {"R": 2018, "令和": 2018, "令": 2018, "H": 1988, "平成": 1988, "平": 1988, "S": 1925, "昭和": 1925, "昭": 1925}
_YEARS = range(1900, 2200)
_YEAR = rf"(?:(?P<era>{'|'.join(_ERAS)})\.? ?(?P<era_year>元|[0-9]{{1,2}})|(?P<year>[0-9]{{4}}))"
_DATE = re.compile(
    rf"{_YEAR} ?[-/.年] ?(?P<month>[0-9]{{1,2}}) ?[-/.月] ?(?P<day>[0-9]{{1,2}}) ?日?(?: ?\([月火水木金土日]\))?",
    re.IGNORECASE,
)
_COMPACT_DATE = re.compile(r"(?P<year>[0-9]{4})(?P<month>[0-9]{2})(?P<day>[0-9]{2})")
_MONTH = re.compile(rf"{_YEAR} ?[-/.年]? ?(?P<month>[0-9]{{1,2}}) ?月?", re.IGNORECASE)
_TIME = re.compile(
    r"[ T]*(?P<before>午前|午後)? ?(?P<hour>[0-9]{1,2})[:時](?P<minute>[0-9]{1,2})"
    r"(?:[:分](?P<second>[0-9]{1,2})(?:\.[0-9]+)?秒?|分)? ?"
    r"(?P<after>AM|PM)? ?(?P<zone>Z|UTC|JST|[-+][0-9]{2}:?(?:[0-9]{2})?)?",
    re.IGNORECASE,
)
_COMPACT_TIME = re.compile(r"[ T]?(?P<hour>[0-9]{2})(?P<minute>[0-9]{2})(?P<second>[0-9]{2})")
_ISO_MOMENT = re.compile(r"20[0-9]{2}[-/][0-9]{2}[-/][0-9]{2} (?:[01][0-9]|2[0-3]):[0-9]{2}:[0-9]{2}")


def _date_from_match(match: re.Match[str]) -> date:
    parts = match.groupdict()
    era = parts.get("era")
    if era:
        year = _ERAS[era.upper()] + (1 if parts["era_year"] == "元" else int(parts["era_year"]))
    else:
        year = int(parts["year"])
    if year not in _YEARS:
        raise Refused(f"{_YEARS[0]}年から{_YEARS[-1]}年までの日付にしてください。期限がない場合は空欄にします。")
    try:
        return date(year, int(parts["month"]), int(parts.get("day", 1)))
    except ValueError:
        raise Refused("存在しない日付です。") from None


def _split_date(text: str) -> tuple[date, str]:
    """Returns the date at the start of the text, and the text after it."""
    folded = " ".join(fold(text).split())
    match = _DATE.match(folded) or _COMPACT_DATE.match(folded)
    if match:
        return _date_from_match(match), folded[match.end() :]
    if re.fullmatch(r"[0-9]{5}(\.[0-9]+)?", folded):
        raise Refused("Excel の日付シリアル値のようです。セルの書式を「日付」にして保存し直してください。")
    raise Refused("日付として読めません。2026/4/1 のように、4桁の年・月・日の順で入力してください。")


def _parse_time_on(day: date, text: str) -> tuple[datetime, bool]:
    """Returns the moment, in JST, of a time of day on `day`, and whether the text gave its seconds."""
    match = _TIME.fullmatch(text) or _COMPACT_TIME.fullmatch(text)
    if not match:
        raise Refused("時刻として読めません。2026/4/1 9:30:00 のように入力してください。")
    parts = match.groupdict()
    hour = int(parts["hour"])
    meridiem = (parts.get("before") or parts.get("after") or "").upper()
    if meridiem:
        hour = hour % 12 + (12 if meridiem in ("午後", "PM") else 0)
    try:
        time_of_day = time(hour, int(parts["minute"]), int(parts["second"] or 0))
        moment = datetime.combine(day, time_of_day, _parse_zone(parts.get("zone") or "JST"))
    except ValueError:
        raise Refused("存在しない時刻です。") from None
    return moment.astimezone(JST), parts["second"] is not None


def _parse_zone(text: str) -> timezone:
    if text[0] not in "+-":
        return JST if text.upper() == "JST" else timezone(timedelta())
    digits = text[1:].replace(":", "")
    offset = timedelta(hours=int(digits[:2]), minutes=int(digits[2:] or 0))
    return timezone(offset if text[0] == "+" else -offset)


def parse_date(text: str) -> date:
    """Parses a date. If a time follows it, the result is the date in Japan at that moment."""
    day, rest = _split_date(text)
    if not rest.strip():
        return day
    moment, _ = _parse_time_on(day, rest)
    return moment.date()


def parse_timestamp(text: str) -> tuple[datetime, bool]:
    """Parses a date with a time, and returns the moment in JST and whether it was given to the second.

    Callers need to know, as Excel drops seconds when it saves a CSV.
    """
    if _ISO_MOMENT.fullmatch(text):
        try:
            return datetime.fromisoformat(text.replace("/", "-") + "+09:00"), True
        except ValueError:
            raise Refused("存在しない日時です。") from None
    day, rest = _split_date(text)
    if not rest.strip():
        raise Refused("時刻がありません。2026/4/1 9:30:00 のように入力してください。")
    return _parse_time_on(day, rest)


def parse_moment(text: str) -> datetime:
    """Parses a date with an optional time. A date alone means its midnight in Japan."""
    day, rest = _split_date(text)
    if not rest.strip():
        return at_jst(day)
    moment, _ = _parse_time_on(day, rest)
    return moment


def parse_month(text: str) -> date:
    """Parses a month, or any date in it, and returns its first day."""
    match = _MONTH.fullmatch(fold(text))
    if match:
        return _date_from_match(match)
    try:
        return month_of(parse_date(text))
    except Refused:
        raise Refused("年月として読めません。2026-04 のように入力してください。") from None
