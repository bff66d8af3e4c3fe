"""Converts a Japan Post Bank (ゆうちょ) account's 記号 and 番号 to the branch and number that other banks use."""

from collections.abc import Mapping
from typing import Any

from billing.payments.models import BankAccount, CollectionSettings
from billing.payments.zengin.banks import JAPAN_POST_BANK, AccountIdentity, branch, parse_digits
from common.errors import Refused

_SAVINGS = "1"
"""The first digit of the 記号 of a savings account (総合口座)."""
_GIRO = "0"
"""The first digit of the 記号 of a giro account (振替口座)."""
_MAX_GIRO_DIGITS = 6


def parse_symbol(text: str) -> str:
    """Parses a 記号, and restores the leading zeros that Excel drops."""
    symbol = parse_digits(text, length=5)
    if symbol[0] not in (_SAVINGS, _GIRO) or not symbol.endswith("0"):
        raise Refused("記号は、1 か 0 で始まり 0 で終わる5桁です。")
    return symbol


def transfer_identity(symbol: str, number: str) -> AccountIdentity:
    """Returns the account as transfers name it: 12340 and 12345671 are branch 238 and number 1234567."""
    digits = number.lstrip("0")
    if symbol[0] == _SAVINGS:
        if len(digits) < 2 or not digits.endswith("1"):
            raise Refused("記号が 1 で始まる口座の番号は、1 で終わる8桁までの数字です。", field="postal_number")
        account = AccountIdentity(JAPAN_POST_BANK, f"{symbol[1:3]}8", BankAccount.Kind.ORDINARY.value, digits[:-1])
    else:
        if not 0 < len(digits) <= _MAX_GIRO_DIGITS:
            raise Refused("記号が 0 で始まる口座の番号は、6桁までの数字です。", field="postal_number")
        account = AccountIdentity(JAPAN_POST_BANK, f"{symbol[1:3]}9", BankAccount.Kind.CURRENT.value, digits)
    if not branch(JAPAN_POST_BANK, account.branch_code).name:
        raise Refused(f"記号 {symbol} に当たる店(店番 {account.branch_code})はありません。", field="postal_symbol")
    return account._replace(number=account.number.zfill(7))


def symbol_branch(symbol: str) -> str:
    """Returns the middle three digits of a 記号, which a direct debit gives as the branch."""
    return symbol[1:4]


def debited_account(details: Mapping[str, Any], settings: CollectionSettings) -> AccountIdentity:
    """Returns the account in a request's `details`, in the form that the tenant's collector takes."""
    account = AccountIdentity.parse(details.get("account", ""))
    if "symbol" in details and settings.postal_form == CollectionSettings.PostalForm.SYMBOL:
        return account._replace(branch_code=symbol_branch(details["symbol"]))
    return account
