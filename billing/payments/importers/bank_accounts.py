from collections.abc import Iterator

from billing.payments.models import BankAccount
from billing.payments.services.bank_accounts import FIELDS, assign_account_values
from common.bulk import batches, insert_objects, update_objects
from common.errors import Refused
from common.japanese.identifiers import parse_code
from customers.models import Customer
from tenants.audit.log import record_all
from tenants.imports.declaration import ROWS_PER_BATCH, Field, Importer, Row
from tenants.permissions import Permission


class BankAccountImporter(Importer):
    kind = "bank_accounts"
    title = "振替口座"
    description = "口座振替に使う口座を登録します。銀行と支店のコードは、金融機関コードの一覧で確かめます。"
    permission = Permission.PAYMENT_ACCOUNT
    result_permission = Permission.PAYMENT_ACCOUNT
    fields = [Field("顧客ID", "customer", parse_code, required=True), *FIELDS]

    def apply(self, rows: Iterator[Row]) -> None:
        for batch in batches(rows, ROWS_PER_BATCH):
            named = Customer.objects.filter(code__in=[row.values["customer"] for row in batch]).select_related(
                "bank_account"
            )
            customers = {customer.code: customer for customer in named}
            touched = []
            changes = []
            for row in (row for row in batch if not self.is_repeat(row, row.values["customer"], "customer")):
                try:
                    customer = customers.get(row.values["customer"])
                    if not customer:
                        raise Refused(f"「{row.values['customer']}」は登録されていません。", field="customer")
                    account = getattr(customer, "bank_account", None) or BankAccount(customer=customer)
                    change = assign_account_values(account, customer, row.values)
                    if change:
                        touched.append(account)
                        changes.append(change)
                    self.report.unchanged += not change
                except Refused as refusal:
                    self.reject(row, refusal.field, str(refusal))
            new = [each for each in touched if not each.pk]
            changed = [each for each in touched if each.pk]
            insert_objects(new)
            update_objects(changed)
            record_all(self.actor, changes)
            self.report.created, self.report.updated = (
                self.report.created + len(new),
                self.report.updated + len(changed),
            )
