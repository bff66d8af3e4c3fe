"""Validates and stores customers' bank accounts for direct debit."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from billing.payments.models import BankAccount
from billing.payments.zengin import japan_post
from billing.payments.zengin.banks import AccountIdentity, parse_digits, require_branch
from billing.payments.zengin.text import parse_bank_name
from common.errors import Refused
from common.japanese.choices import choice_parser
from customers.models import Customer
from tenants.audit.log import Change, record_all, snapshot
from tenants.imports.declaration import Field
from tenants.locking import LockArea, write_transaction
from tenants.permissions import Actor, Permission

parse_account_kind = choice_parser(BankAccount.Kind.choices, {"普通預金": "1", "当座預金": "2", "1": "1", "2": "2"})
_UNLESS_POSTAL = "ゆうちょの記号と番号を入れるときは不要です。"
ACCOUNT_FIELDS = [
    Field("銀行コード", "bank_code", partial(parse_digits, length=4), note=_UNLESS_POSTAL),
    Field("支店コード", "branch_code", partial(parse_digits, length=3)),
    Field("預金種目", "kind", parse_account_kind, note="普通、当座"),
    Field("口座番号", "number", partial(parse_digits, length=7)),
    Field("口座名義カナ", "holder", parse_bank_name, required=True, note="銀行の表記に直して保存します。"),
    Field("記号", "postal_symbol", japan_post.parse_symbol, note="ゆうちょの通帳にある5桁"),
    Field("番号", "postal_number", partial(parse_digits, length=8), note="ゆうちょの通帳にある8桁までの数字"),
]
"""An account's fields, which the form and the import share."""
_STORED_FIELDS = [*AccountIdentity._fields, "holder", "postal_symbol"]


def assign_account_values(account: BankAccount, customer: Customer, values: Mapping[str, Any]) -> Change | None:
    """Sets an account's values without saving it. Returns the audit entry, or None if nothing changed."""
    symbol = values.get("postal_symbol", "")
    is_postal = bool(symbol or values.get("postal_number"))
    identity = _postal_identity(values) if is_postal else _bank_identity(values)
    before = snapshot(account, _STORED_FIELDS)
    # A file that has no column for it leaves the 記号 of an unchanged account alone.
    if "postal_symbol" in values or "".join(identity) != account.identity:
        account.postal_symbol = symbol
    account.bank_code, account.branch_code, account.kind, account.number = identity
    account.holder = values["holder"]
    after = snapshot(account, _STORED_FIELDS)
    if before == after:
        return None
    return Change("振替口座の登録", f"顧客 {customer.code}", before, after, customer.pk)


def _bank_identity(values: Mapping[str, Any]) -> AccountIdentity:
    for name in AccountIdentity._fields:
        if not values.get(name):
            raise Refused("必須の項目が空です。ゆうちょは、代わりに記号と番号でも登録できます。", field=name)
    require_branch(values["bank_code"], values["branch_code"])
    return AccountIdentity(*(values[name] for name in AccountIdentity._fields))


def _postal_identity(values: Mapping[str, Any]) -> AccountIdentity:
    """Returns the account that a 記号 and 番号 name. A bank, branch or number beside them must agree."""
    for name in ("postal_symbol", "postal_number"):
        if not values.get(name):
            raise Refused("ゆうちょの記号と番号は、両方を入力してください。", field=name)
    symbol = values["postal_symbol"]
    identity = japan_post.transfer_identity(symbol, values["postal_number"])
    agreeing = {
        "bank_code": [identity.bank_code],
        "branch_code": [identity.branch_code, japan_post.symbol_branch(symbol)],
        "number": [identity.number],
    }
    for name, allowed in agreeing.items():
        if values.get(name) and values[name] not in allowed:
            raise Refused("ゆうちょの記号・番号と合いません。どちらかを空欄にしてください。", field=name)
    return identity


def save_bank_account(*, actor: Actor, customer: Customer, values: Mapping[str, Any]) -> None:
    """Adds or replaces a customer's bank account."""
    with write_transaction(actor, Permission.PAYMENT_ACCOUNT, locks=[LockArea.BANK_ACCOUNTS.of(customer.pk)]):
        account = BankAccount.objects.filter(customer=customer).first() or BankAccount(customer=customer)
        change = assign_account_values(account, customer, values)
        if change:
            account.save()
            record_all(actor, [change])
