"""The import that registers and updates customers."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from functools import partial

from common.bulk import batches, build_like
from common.db.staging import StagedRows, is_staging
from common.japanese import identifiers
from common.japanese.choices import choice_parser
from common.japanese.text import parse_kana, parse_text
from customers.models import Customer, PaymentMethod
from customers.services import customers
from tenants.imports.declaration import ROWS_PER_BATCH, Field, Row, Source
from tenants.imports.report import Report
from tenants.imports.staged import StagedImporter
from tenants.locking import Lock, LockArea
from tenants.permissions import Actor, Permission

_parse_name = partial(parse_text, limit=120)
_parse_payment_method = choice_parser(PaymentMethod.choices, {"請求データ生成のみ(更新あり)": PaymentMethod.DATA_ONLY})


class CustomerImporter(StagedImporter):
    """Updates the customers whose IDs exist, and registers the rest. Columns that the file lacks are left alone."""

    kind = "customers"
    title = "顧客"
    description = "顧客IDが登録済みの行は更新し、それ以外は新しく登録します。ファイルにない列は変更しません。"
    permission = Permission.CUSTOMER_IMPORT
    result_permission = Permission.CUSTOMER_IMPORT_RESULT
    locks = (LockArea.CUSTOMERS, LockArea.CUSTOMER_IDS)
    key_field = "code"
    record_model = counted_model = Customer
    record_area = LockArea.CUSTOMERS
    record_column = "customer_id"
    audit_noun = "顧客"
    fields = [
        Field("顧客ID", "code", identifiers.parse_code, note="半角英数字30文字まで。空欄なら自動で割り当てます。"),
        Field("お客さま種別", "kind", choice_parser(Customer.Kind.choices), required=True, note="個人、法人"),
        Field("法人名", "company_name", _parse_name, note="法人では必須"),
        Field("法人名カナ", "company_kana", parse_kana, note="法人では必須"),
        Field("部署名", "department", _parse_name, note="法人では必須"),
        Field("法人番号", "corporate_number", identifiers.parse_corporate_number, note="13桁。法人のみ", secret=True),
        Field("氏名", "name", _parse_name, required=True),
        Field("氏名カナ", "name_kana", parse_kana, required=True, note="ひらがな・半角カナも使えます。"),
        Field("郵便番号", "postcode", identifiers.parse_postcode, required=True),
        Field("住所", "address", partial(parse_text, limit=200), required=True),
        Field("メールアドレス", "email", identifiers.parse_email, required=True),
        Field("電話番号", "phone", identifiers.parse_phone, required=True),
        Field("支払方法", "payment_method", _parse_payment_method, required=True, note="、".join(PaymentMethod.labels)),
        Field("メモ", "memo", partial(parse_text, limit=2000, multiline=True)),
    ]

    def __init__(self, actor: Actor, report: Report, source: Source) -> None:
        super().__init__(actor, report, source)
        self._updated_ids: set[int] = set()
        self._changes_a_kind = False
        self._payer_ids = customers.free_payer_ids()

    def apply(self, rows: Iterator[Row]) -> None:
        for batch in batches(rows, ROWS_PER_BATCH):
            with_id = [row for row in batch if row.values.get("code")]
            without_id = [row for row in batch if not row.values.get("code")]
            self._warn_of_postcodes(with_id)
            self._apply_with_id(with_id)
            if is_staging():
                # They wait until last, so that no ID is assigned that a later row brings as its own.
                self.deferred += without_id
            else:
                self._warn_of_postcodes(without_id)
                self._apply_without_id(without_id)

    def summary(self) -> tuple[set[int], bool]:
        return self._updated_ids, self._changes_a_kind

    def absorb(self, summary: tuple[set[int], bool]) -> None:
        updated_ids, changes_a_kind = summary
        self._updated_ids |= updated_ids
        self._changes_a_kind |= changes_a_kind

    def must_store_to_check(self) -> bool:
        # A customer's kind limits penalties, so a change of it can correct closed months.
        return self._changes_a_kind or super().must_store_to_check()

    def locks_to_store(self) -> list[Lock]:
        locks: list[Lock] = [LockArea.CUSTOMERS.of(*self._updated_ids)]
        if self.report.created or self.deferred:
            locks.append(LockArea.CUSTOMER_IDS)
        return locks

    def complete(self, rows: StagedRows) -> None:
        if rows.model is Customer and not rows.is_update and rows.content:
            placeholder = customers.PAYER_ID_TO_COME.encode()
            lines = rows.content.split(b"\n")
            rows.content = b"\n".join([line.replace(placeholder, next(self._payer_ids).encode()) for line in lines])

    def finish_file(self, *, is_stored: bool) -> None:
        if not self._changes_a_kind:
            self.affected_contracts = ()

    def _warn_of_postcodes(self, rows: Sequence[Row]) -> None:
        for row in rows:
            postcode = row.values["postcode"]
            if not identifiers.address_of_postcode(postcode):
                self.warn(row, "postcode", f"{postcode} は郵便番号データにありません。")

    def _apply_with_id(self, rows: Sequence[Row]) -> None:
        rows = [row for row in rows if not self.is_repeat(row, row.values["code"], "code")]
        codes = [row.values["code"] for row in rows]
        stored = {customer.code: customer for customer in Customer.objects.filter(code__in=codes)}
        blank = Customer()
        new_customers = []
        changed = []
        for row in rows:
            customer = stored.get(row.values["code"])
            if customer is None:
                customer = build_like(blank, **row.values)
                self._validate(row, customer)
                new_customers.append(customer)
                continue
            if customer.erased_at:
                self.reject(row, "code", "個人情報を消去済みの顧客です。この行を除いてください。")
                continue
            before = customers.audit_values(customer)
            self._changes_a_kind |= row.values["kind"] != customer.kind
            self._update(row, customer)
            if customers.audit_values(customer) == before:
                self.report.unchanged += 1
            else:
                self._validate(row, customer)
                changed.append((customer, before))
                self._updated_ids.add(customer.pk)
        customers.insert_customers(self.actor, new_customers)
        customers.update_customers(self.actor, changed)
        self.report.created += len(new_customers)
        self.report.updated += len(changed)

    def _update(self, row: Row, customer: Customer) -> None:
        for name in row.values.keys() & customers.DETAILS:
            setattr(customer, name, row.values[name])
        method = row.values["payment_method"]
        if method != customer.payment_method_in(self.actor.tenant.open_month):
            customers.set_payment_method(customer, method)
            self._validate_payment_method(row)
            needed = Permission.PAYMENT_METHOD_CHANGE
            if not self.actor.can(needed):
                self.reject(row, "payment_method", f"支払方法の変更には「{needed.label}」の権限が必要です。")

    def _apply_without_id(self, rows: Sequence[Row]) -> None:
        """Registers each row's customer, unless an earlier import of the same row already has."""
        by_fingerprint = {}
        for row in rows:
            fingerprint = _fingerprint(row)
            # In a tuple, so that it can never equal the key of a row with an ID.
            if not self.is_repeat(row, (fingerprint,), None):
                by_fingerprint[fingerprint] = row
        earlier = Customer.objects.exclude(import_fingerprint="").filter(import_fingerprint__in=by_fingerprint)
        already_imported = set(earlier.values_list("import_fingerprint", flat=True))
        new_customers = []
        for fingerprint, row in by_fingerprint.items():
            if fingerprint not in already_imported:
                customer = Customer(import_fingerprint=fingerprint, **row.values)
                self._validate(row, customer)
                new_customers.append(customer)
        customers.insert_customers(self.actor, new_customers)
        self.report.created += len(new_customers)
        self.report.unchanged += len(already_imported)

    def _validate_payment_method(self, row: Row) -> None:
        cause = customers.payment_method_error(self.actor.tenant, row.values["payment_method"])
        if cause:
            self.reject(row, "payment_method", cause)

    def _validate(self, row: Row, customer: Customer) -> None:
        if not customer.pk:
            self._validate_payment_method(row)
        for error in customers.validation_errors(customer):
            self.reject(row, error.field, str(error))


def _fingerprint(row: Row) -> str:
    """Returns a hash of the row's values that is the same whatever the order of columns, or the empty ones."""
    filled = sorted((name, value) for name, value in row.values.items() if value)
    return hashlib.sha256(json.dumps(filled).encode()).hexdigest()
