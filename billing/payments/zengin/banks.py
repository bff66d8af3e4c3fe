"""Looks up banks and branches, and parses the digits that identify an account."""

import functools
import json
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple, Self

from billing.payments.zengin.text import lenient_bank_name
from common.errors import Refused
from common.japanese.identifiers import parse_code

JAPAN_POST_BANK = "9900"


class Office(NamedTuple):
    """The name of a bank or a branch. It is empty for a code that is not known."""

    name: str = ""
    kana: str = ""


class AccountIdentity(NamedTuple):
    """The parts of a `BankAccount.identity`."""

    bank_code: str
    branch_code: str
    kind: str
    number: str

    @classmethod
    def parse(cls, identity: str) -> Self:
        """Splits an identity into its parts. An empty one has empty parts."""
        return cls(identity[:4], identity[4:7], identity[7:8], identity[8:])


@functools.lru_cache(256)
def _load_offices(file_name: str) -> dict[str, Office]:
    """Reads one data file of the zengin-code package. Importing the package would load every branch of every bank."""
    package = find_spec("zengin_code")
    assert package
    path = Path(str(package.origin)).parent / "source-data" / "data" / f"{file_name}.json"
    entries = json.loads(path.read_bytes())
    return {code: Office(entry["name"], lenient_bank_name(entry["kana"])) for code, entry in entries.items()}


def bank(code: str) -> Office:
    """Returns the bank with a four-digit code."""
    return _load_offices("banks").get(code, Office())


def branch(bank_code: str, code: str) -> Office:
    """Returns a bank's branch with a three-digit code."""
    # The bank's code becomes part of a path, so only a known one is used.
    if not bank(bank_code).name:
        return Office()
    return _load_offices(f"branches/{bank_code}").get(code, Office())


def require_branch(bank_code: str, code: str, *, fields: tuple[str, str] = ("bank_code", "branch_code")) -> None:
    """Refuses a bank or a branch that does not exist. `fields` names the input that each refusal is about."""
    bank_field, branch_field = fields
    if not bank(bank_code).name:
        raise Refused(f"銀行コード {bank_code} の金融機関はありません。", field=bank_field)
    if not branch(bank_code, code).name:
        message = f"{bank(bank_code).name}に、支店コード {code} はありません。"
        if bank_code == JAPAN_POST_BANK:
            message += "振込用の店番にするか、記号と番号の欄に入力してください。"
        raise Refused(message, field=branch_field)


def parse_digits(text: str, *, length: int) -> str:
    """Parses a code of a fixed length, and restores the leading zeros that Excel drops."""
    try:
        digits = parse_code(text)
    except Refused:
        digits = ""
    if not digits.isdigit() or len(digits) > length:
        raise Refused(f"{length}桁までの数字にしてください。")
    return digits.zfill(length)
