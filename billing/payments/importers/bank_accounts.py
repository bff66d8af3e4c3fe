"""Imports customers' bank accounts for direct debit."""

from collections.abc import Iterator

from billing.payments.models import BankAccount
from billing.payments.services.bank_accounts import ACCOUNT_FIELDS, assign_account_values
from common.bulk import batches, insert_objects, update_objects
from common.errors import Refused
from common.japanese.identifiers import parse_code
from customers.models import Customer
from tenants.audit.log import record_all
from tenants.imports.declaration import ROWS_PER_BATCH, Field, Importer, Row
from tenants.locking import LockArea
from tenants.permissions import Permission


class BankAccountImporter(Importer):
    """Adds or replaces the bank account of each customer in the file."""

    kind = "bank_accounts"
    title = "振替口座"
    description = "口座振替に使う口座を登録します。銀行と支店のコードは、金融機関コードの一覧で確かめます。"
    permission = Permission.PAYMENT_ACCOUNT
    locks = (LockArea.BANK_ACCOUNTS,)
    affected_contracts = ()
    result_permission = Permission.PAYMENT_ACCOUNT
    fields = [Field("顧客ID", "customer", parse_code, required=True), *ACCOUNT_FIELDS]

    def apply(self, rows: Iterator[Row]) -> None:
        for batch in batches(rows, ROWS_PER_BATCH):
            self._apply_batch(batch)

    def _apply_batch(self, rows: list[Row]) -> None:
        named = Customer.objects.filter(code__in=[row.values["customer"] for row in rows])
        customers = {customer.code: customer for customer in named.select_related("bank_account")}
        new_accounts = []
        changed_accounts = []
        changes = []
        for row in rows:
            code = row.values["customer"]
            if self.is_repeat(row, code, "customer"):
                continue
            customer = customers.get(code)
            if not customer:
                self.reject(row, "customer", f"「{code}」は登録されていません。")
                continue
            account = getattr(customer, "bank_account", None) or BankAccount(customer=customer)
            try:
                change = assign_account_values(account, customer, row.values)
            except Refused as refusal:
                self.reject(row, refusal.field, str(refusal))
                continue
            if not change:
                self.report.unchanged += 1
                continue
            changes.append(change)
            if account.pk:
                changed_accounts.append(account)
            else:
                new_accounts.append(account)

        insert_objects(new_accounts)
        update_objects(changed_accounts)
        record_all(self.actor, changes)
        self.report.created += len(new_accounts)
        self.report.updated += len(changed_accounts)
