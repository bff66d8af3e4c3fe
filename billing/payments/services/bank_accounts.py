"""Validates and stores customers' bank accounts for direct debit."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from billing.payments.models import BankAccount
from billing.payments.zengin.banks import parse_digits, require_branch
from billing.payments.zengin.text import parse_bank_name
from common.japanese.choices import choice_parser
from customers.models import Customer
from tenants.audit.log import Change, record_all, snapshot
from tenants.imports.declaration import Field
from tenants.locking import tenant_transaction
from tenants.permissions import Actor, Permission

parse_account_kind = choice_parser(BankAccount.Kind.choices, {"普通預金": "1", "当座預金": "2", "1": "1", "2": "2"})
ACCOUNT_FIELDS = [
    Field("銀行コード", "bank_code", partial(parse_digits, length=4), required=True),
    Field("支店コード", "branch_code", partial(parse_digits, length=3), required=True),
    Field("預金種目", "kind", parse_account_kind, required=True, note="普通、当座"),
    Field("口座番号", "number", partial(parse_digits, length=7), required=True),
    Field("口座名義カナ", "holder", parse_bank_name, required=True, note="銀行の表記に直して保存します。"),
]
"""An account's fields, which the form and the import share."""
_FIELD_NAMES = [field.name for field in ACCOUNT_FIELDS]


def assign_account_values(account: BankAccount, customer: Customer, values: Mapping[str, Any]) -> Change | None:
    """Sets an account's values without saving it. Returns the audit entry, or None if nothing changed."""
    require_branch(values["bank_code"], values["branch_code"])
    before = snapshot(account, _FIELD_NAMES)
    for name in _FIELD_NAMES:
        setattr(account, name, values[name])
    after = snapshot(account, _FIELD_NAMES)
    if before == after:
        return None
    return Change("振替口座の登録", f"顧客 {customer.code}", before, after, customer.pk)


def save_bank_account(*, actor: Actor, customer: Customer, values: Mapping[str, Any]) -> None:
    """Adds or replaces a customer's bank account."""
    with tenant_transaction(actor, Permission.PAYMENT_ACCOUNT):
        account = BankAccount.objects.filter(customer=customer).first() or BankAccount(customer=customer)
        change = assign_account_values(account, customer, values)
        if change:
            account.save()
            record_all(actor, [change])
