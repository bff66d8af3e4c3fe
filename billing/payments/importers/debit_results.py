"""Imports the bank's results of a direct debit request."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from functools import partial

from django.db.models import Count, QuerySet

from billing.payments.collection import results
from billing.payments.collection.files import is_archived
from billing.payments.importers.base import ResultImporter, future_date_message
from billing.payments.ledger.session import CUSTOMERS_PER_SESSION, LedgerSession
from billing.payments.models import BankAccount, Collection, Payment
from billing.payments.providers.bank_debit import BankDebit
from billing.payments.zengin import debit
from common.bulk import batches, update_objects
from common.errors import Refused
from common.japanese.numbers import MAX_YEN, parse_integer, yen_text
from common.tabular.reader import Table
from customers.models import Customer
from tenants.imports.declaration import Field, Row

_PAYER_ID_LENGTH = 12
_Match = tuple[Row, Collection]
"""A row of the file, and the request that it answers."""


class DebitResultImporter(ResultImporter):
    """Imports a Zengin result file. A debit that was made is booked, and one that failed is carried over."""

    kind = "direct_debit_result"
    title = "口座振替の結果"
    description = (
        "銀行から受け取った結果ファイル(全銀形式、種別コード 91)です。振替できなかった請求は、翌月に繰り越します。"
    )
    list_page = "collections"
    has_template = False
    fields = [
        Field("引落日", "day", str, required=True),
        Field("顧客番号", "payer", lambda text: text.lstrip("0").zfill(_PAYER_ID_LENGTH), required=True),
        Field("引落金額", "amount", partial(parse_integer, low=1, high=MAX_YEN), required=True),
        Field("振替結果コード", "code", str, required=True),
    ]

    @classmethod
    def own_table(cls, content: bytes) -> Table:
        return debit.result_table(content)

    def apply(self, rows: Iterator[Row]) -> None:
        requests = Collection.objects.filter(provider=BankDebit.name)
        # The file's dates have no year, so each stands for the latest due date with that month and day.
        due_dates = requests.values_list("due_date", flat=True).distinct().order_by("due_date")
        latest_due_dates = {f"{day:%m%d}": day for day in due_dates}
        was_imported = is_archived(self.kind, self.source.content)

        answered_dates = set[date]()
        for batch in batches(rows, CUSTOMERS_PER_SESSION):
            batch_dates = {latest_due_dates.get(row.values["day"]) for row in batch}
            matches = self._match_requests(batch, requests.filter(due_date__in=batch_dates), was_imported=was_imported)
            if not was_imported:
                self._require_debit_day_has_come(matches)
            if matches:
                self._book_batch(matches, was_imported=was_imported)
                _record_recognised_accounts(matches)
                answered_dates |= {collection.due_date for _, collection in matches}

        if self.report.created:
            self.recognise_deposits(answered_dates)
        unanswered = requests.filter(state=Collection.State.REQUESTED, due_date__in=answered_dates)
        for day, count in unanswered.values_list("due_date").annotate(Count("pk")):
            self.report.warn(None, "", f"{day:%Y/%m/%d} の依頼のうち {count:,} 件は、まだ結果がありません。")

    def _match_requests(self, rows: list[Row], requests: QuerySet[Collection], *, was_imported: bool) -> list[_Match]:
        """Pairs each row with a request of its date, payer and amount. A row that has none is rejected."""
        payers = Customer.objects.filter(payer_id__in={row.values["payer"] for row in rows}).only("code", "payer_id")
        customers = {customer.pk: customer for customer in payers}
        by_day_and_payer = defaultdict(list)
        for collection in requests.filter(customer__any=customers).order_by("-pk"):
            collection.customer = customers[collection.customer_id]
            by_day_and_payer[f"{collection.due_date:%m%d}", collection.customer.payer_id].append(collection)

        matches = []
        taken_ids = set[int]()
        for row in rows:
            day = row.values["day"]
            payer_id = row.values["payer"]
            candidates = by_day_and_payer.get((day, payer_id))
            if not candidates:
                self.reject(row, "payer", f"支払者ID {payer_id} への、{day[:2]}月{day[2:]}日の依頼はありません。")
                continue
            same_amount = [candidate for candidate in candidates if candidate.amount == row.values["amount"]]
            if not same_amount:
                self.reject(row, "amount", f"依頼した金額({yen_text(candidates[0].amount)})と違います。")
                continue
            collection = _request_answered(same_amount, taken_ids, was_imported=was_imported)
            if not self.is_repeat(row, collection.pk, "payer"):
                self._warn_of_twins(row, collection, same_amount, was_imported=was_imported)
                taken_ids.add(collection.pk)
                matches.append((row, collection))
        return matches

    def _warn_of_twins(self, row: Row, answered: Collection, alike: list[Collection], *, was_imported: bool) -> None:
        """Warns that a known file may be the result of another month's request, which then goes on waiting.

        Two months that are debited on one day for the same amounts have results that nothing tells apart.
        """
        waiting = [collection for collection in alike if collection.is_pending and collection != answered]
        if was_imported and waiting:
            self.warn(
                row,
                "payer",
                f"取込済みのファイルと同じ内容です。引落日と金額が同じ {waiting[0].month:%Y-%m} の依頼の結果なら、"
                "その請求の入金状況を変更してください。",
            )

    def _require_debit_day_has_come(self, matches: list[_Match]) -> None:
        """Refuses the whole file, and not each row, because the day is in its header."""
        today = self.actor.tenant.today()
        last_day = max((collection.due_date for _, collection in matches), default=today)
        if last_day > today:
            raise Refused(f"引落日の {future_date_message(last_day, today)}")

    def _book_batch(self, matches: list[_Match], *, was_imported: bool) -> None:
        today = self.actor.tenant.today()
        collections = [collection for _, collection in matches]
        earlier_payments = defaultdict(list)
        for payment in Payment.objects.filter(collection__any=[collection.pk for collection in collections]):
            earlier_payments[payment.collection_id].append(payment)

        with self.open_ledger(collection.customer_id for collection in collections) as ledger:
            # Load all the invoices in one query.
            ledger.debts(invoice_id for collection in collections for invoice_id in collection.invoice_ids)
            for row, collection in matches:
                # A file that was imported before must not be booked again, or undo a correction. But files have no
                # year, so an identical one may answer a later year's request, once that request is due.
                is_new = False
                if not was_imported or (collection.is_pending and collection.due_date <= today):
                    is_new = self._book_result(ledger, row, collection, earlier_payments[collection.pk])
                outcome = "入金" if row.values["code"] == debit.PAID else _failure_cause(row)
                self.count_row(
                    is_new, 顧客ID=collection.customer.code, 金額=yen_text(row.values["amount"]), 結果=outcome
                )

    def _book_result(self, ledger: LedgerSession, row: Row, collection: Collection, earlier: list[Payment]) -> bool:
        """Books one row, and returns whether it was new. `earlier` are the payments that its request has already."""
        booked_debits = [payment for payment in earlier if payment.stands and payment.source == Payment.Source.DEBIT]
        if row.values["code"] == debit.PAID:
            # A request is debited once, however many files report it.
            if booked_debits:
                return False
            key = f"debit.{collection.pk}.{len(earlier)}"
            results.record_paid(ledger, results.payment_for(collection, key, collection.due_date, collection.amount))
            return True
        if not booked_debits:
            return results.record_rejected(ledger, collection, _failure_cause(row))

        self.warn(row, "code", "前の結果では入金でした。その入金を取り消します。")
        payment = booked_debits[0]
        payment.collection = collection  # Both steps below must change the same instance of the request.
        results.record_chargeback(ledger, payment, "振替結果の訂正")
        results.record_declined(ledger, collection, _failure_cause(row))
        return True


def _record_recognised_accounts(matches: list[_Match]) -> None:
    """Notes the new accounts that the bank recognised, so that later requests do not send them as new."""
    recognised = {
        collection.customer_id: collection.details["account"]
        for row, collection in matches
        if collection.details["novelty"] and row.values["code"] not in debit.ACCOUNT_NOT_RECOGNISED
    }
    stored = BankAccount.objects.filter(customer__any=recognised)
    accounts = [account for account in stored if account.last_debited != account.identity]
    for account in accounts:
        account.last_debited = recognised[account.customer_id]
    update_objects(accounts)


def _request_answered(latest_first: list[Collection], taken_ids: set[int], *, was_imported: bool) -> Collection:
    """Returns which of a customer's requests with one date and amount a row answers.

    There are several when a late closing has moved a month to the next one's date. A new file answers the oldest that
    has no result, and a file that was imported before answers one that has.
    """
    free = [collection for collection in latest_first if collection.pk not in taken_ids] or latest_first
    if was_imported:
        return next((collection for collection in free if not collection.is_pending), free[0])
    return next((collection for collection in reversed(free) if collection.is_pending), free[0])


def _failure_cause(row: Row) -> str:
    code = row.values["code"]
    return debit.FAILURE_CAUSES.get(code, f"結果コード {code}")
