"""Banks and branches, from the zengin-code data. Importing that package would load every branch of every bank."""

import functools
import json
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from billing.payments.zengin.text import lenient_bank_name
from common.errors import Refused
from common.japanese.identifiers import parse_code


class Office(NamedTuple):
    name: str = ""
    kana: str = ""


@functools.lru_cache(256)
def _offices(name: str) -> dict[str, Office]:
    package = find_spec("zengin_code")
    assert package
    listed = json.loads((Path(str(package.origin)).parent / "source-data" / "data" / f"{name}.json").read_bytes())
    return {code: Office(each["name"], lenient_bank_name(each["kana"])) for code, each in listed.items()}


def bank(code: str) -> Office:
    return _offices("banks").get(code, Office())


def branch(bank_code: str, code: str) -> Office:
    return _offices(f"branches/{bank_code}").get(code, Office()) if bank(bank_code).name else Office()


def require_branch(bank_code: str, code: str, *, fields: tuple[str, str] = ("bank_code", "branch_code")) -> None:
    if not bank(bank_code).name:
        raise Refused(f"銀行コード {bank_code} の金融機関はありません。", field=fields[0])
    if not branch(bank_code, code).name:
        hint = "ゆうちょは、記号・番号ではなく振込用の店番と口座番号です。" * (bank_code == "9900")
        raise Refused(f"{bank(bank_code).name}に、支店コード {code} はありません。{hint}", field=fields[1])


def parse_digits(text: str, *, length: int) -> str:
    """With the leading zeros that Excel drops."""
    try:
        digits = parse_code(text)
    except Refused:
        digits = ""
    if not (digits.isdigit() and len(digits) <= length):
        raise Refused(f"{length}桁までの数字にしてください。")
    return digits.zfill(length)
