"""Customers' accounts for direct debit."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from billing.payments.models import BankAccount
from billing.payments.zengin.banks import parse_digits, require_branch
from billing.payments.zengin.text import parse_bank_name
from common.bulk import batches, insert_objects, update_objects
from common.errors import Refused
from common.japanese.choices import choice_parser
from common.japanese.identifiers import parse_code
from customers.models import Customer
from tenants.audit.log import Change, record_all, snapshot
from tenants.imports.declaration import ROWS_A_BATCH, Field, Importer, Row
from tenants.locking import tenant_transaction
from tenants.permissions import Actor, Permission

parse_account_kind = choice_parser(BankAccount.Kind.choices, {"普通預金": "1", "当座預金": "2", "1": "1", "2": "2"})
FIELDS = [
    Field("銀行コード", "bank_code", partial(parse_digits, length=4), required=True),
    Field("支店コード", "branch_code", partial(parse_digits, length=3), required=True),
    Field("預金種目", "kind", parse_account_kind, required=True, note="普通、当座"),
    Field("口座番号", "number", partial(parse_digits, length=7), required=True),
    Field("口座名義カナ", "holder", parse_bank_name, required=True, note="銀行の表記に直して保存します。"),
]
_NAMES = [field.name for field in FIELDS]


def _set(account: BankAccount, customer: Customer, values: Mapping[str, Any]) -> Change | None:
    require_branch(values["bank_code"], values["branch_code"])
    before = snapshot(account, _NAMES)
    for name in _NAMES:
        setattr(account, name, values[name])
    after = snapshot(account, _NAMES)
    return None if before == after else Change("振替口座の登録", f"顧客 {customer.code}", before, after, customer.pk)


def save_bank_account(*, actor: Actor, customer: Customer, values: Mapping[str, Any]) -> None:
    with tenant_transaction(actor, Permission.PAYMENT_ACCOUNT):
        account = BankAccount.objects.filter(customer=customer).first() or BankAccount(customer=customer)
        if change := _set(account, customer, values):
            account.save()
            record_all(actor, [change])


class BankAccountImporter(Importer):
    kind = "bank_accounts"
    title = "振替口座"
    description = "口座振替に使う口座を登録します。銀行と支店のコードは、金融機関コードの一覧で確かめます。"
    permission = Permission.PAYMENT_ACCOUNT
    result_permission = Permission.PAYMENT_ACCOUNT
    fields = [Field("顧客ID", "customer", parse_code, required=True), *FIELDS]

    def apply(self, rows: Iterator[Row]) -> None:
        for batch in batches(rows, ROWS_A_BATCH):
            named = Customer.objects.filter(code__in=[row.values["customer"] for row in batch]).select_related(
                "bank_account"
            )
            customers, touched, changes = {customer.code: customer for customer in named}, [], []
            for row in (row for row in batch if not self.is_repeat(row, row.values["customer"], "customer")):
                try:
                    if not (customer := customers.get(row.values["customer"])):
                        raise Refused(f"「{row.values['customer']}」は登録されていません。", field="customer")
                    account = getattr(customer, "bank_account", None) or BankAccount(customer=customer)
                    if change := _set(account, customer, row.values):
                        touched.append(account)
                        changes.append(change)
                    self.report.unchanged += not change
                except Refused as refusal:
                    self.reject(row, refusal.field, str(refusal))
            new, changed = [each for each in touched if not each.pk], [each for each in touched if each.pk]
            insert_objects(new)
            update_objects(changed)
            record_all(self.actor, changes)
            self.report.created, self.report.updated = (
                self.report.created + len(new),
                self.report.updated + len(changed),
            )
