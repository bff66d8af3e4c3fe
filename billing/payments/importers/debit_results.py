"""Imports the bank's results of a direct debit request."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import closing
from datetime import date
from functools import cache, partial
from typing import NamedTuple

from django.db.models import Count, Q, QuerySet
from django.db.models.expressions import Combinable
from django.db.models.fields.json import KT

from billing.invoices.models import Invoice, PaymentState
from billing.payments.collection import results
from billing.payments.collection.files import is_archived
from billing.payments.collection.paid_in_full import PaidRequest, book_ordinary
from billing.payments.importers.base import ResultImporter, future_date_message
from billing.payments.ledger.session import CUSTOMERS_PER_SESSION, LedgerSession
from billing.payments.models import PENDING_STATES, BankAccount, Collection, Payment
from billing.payments.models.collection import ACCOUNT_IDENTITY
from billing.payments.providers.bank_debit import BankDebit
from billing.payments.zengin import debit
from common.bulk import batches, expect_rows
from common.db.lookups import IdArray, text_for
from common.db.prefetch import prefetch
from common.errors import Refused
from common.japanese.numbers import MAX_YEN, parse_integer, yen_text
from common.tabular.reader import Table
from customers.models import Customer
from tenants.imports.declaration import Field, Row
from tenants.locking import LockArea
from tenants.models import PersonalKey

_PAYER_ID_LENGTH = 12
_SUPERSEDED = (
    "取込済みのファイルです。この行の結果はその後に訂正されているため、反映しません。"
    "この行が正しければ、入金状況を変更してください。"
)
_KEY_PATTERN = "debit.%s.{earlier}"
"""A payment's key, from its request's ID and the number of payments that the request has already."""


class _Request(NamedTuple):
    """What a result needs to know of a request. Most never have to be loaded as a `Collection`."""

    pk: int
    customer_id: int
    month: date
    due_date: date
    amount: int
    state: str
    first_invoice_id: str
    second_invoice_id: str | None
    by_hand: str | None
    account: str | None
    novelty: str | None

    @property
    def is_pending(self) -> bool:
        return self.state in PENDING_STATES


_REQUEST_VALUES: tuple[str | Combinable, ...] = (
    *("pk", "customer", "month", "due_date", "amount", "state", KT("invoice_ids__0"), KT("invoice_ids__1")),
    *(KT(f"details__{name}") for name in (results.ENTERED_BY_HAND, "account", "novelty")),
)


class _Match(NamedTuple):
    """A row of the file, and the request that it answers."""

    row: Row
    request: _Request
    customer_code: str


class DebitResultImporter(ResultImporter):
    """Imports a Zengin result file. A debit that was made is booked, and one that failed is carried over."""

    kind = "direct_debit_result"
    title = "口座振替の結果"
    description = (
        "銀行から受け取った結果ファイル(全銀形式、種別コード 91)です。振替できなかった請求は、翌月に繰り越します。"
    )
    list_page = "collections"
    locks = (LockArea.MONEY, LockArea.BANK_ACCOUNTS)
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
        latest_due_dates = {_month_and_day(day): day for day in due_dates}
        was_imported = is_archived(self.kind, self.source.content)
        row_count = len(self.source.content) // debit.RECORD_LENGTH
        expect_rows(row_count, Customer, PersonalKey, BankAccount, Invoice, PaymentState, Collection)

        answered_dates = set[date]()
        # The next rows are parsed while PostgreSQL books these.
        with closing(prefetch(batches(rows, CUSTOMERS_PER_SESSION))) as parsed:
            for batch in parsed:
                answered_dates |= self._answer(batch, requests, latest_due_dates, was_imported=was_imported)

        if self.report.created:
            self.recognise_deposits(answered_dates)
        unanswered = requests.filter(state=Collection.State.REQUESTED, due_date__in=answered_dates)
        for day, count in unanswered.values_list("due_date").annotate(Count("pk")):
            self.report.warn(None, "", f"{day:%Y/%m/%d} の依頼のうち {count:,} 件は、まだ結果がありません。")

    def _answer(
        self, rows: list[Row], requests: QuerySet[Collection], due_dates: dict[str, date], *, was_imported: bool
    ) -> set[date]:
        """Books a batch of rows, and returns the due dates of the requests that they answer."""
        dates = {due_dates.get(row.values["day"]) for row in rows}
        matches = self._match_requests(rows, requests.filter(due_date__in=dates), was_imported=was_imported)
        if not was_imported:
            self._require_debit_day_has_come(matches)
        if matches:
            self._book_batch(matches, was_imported=was_imported)
            _record_recognised_accounts(matches)
        return {match.request.due_date for match in matches}

    def _match_requests(self, rows: list[Row], requests: QuerySet[Collection], *, was_imported: bool) -> list[_Match]:
        """Pairs each row with a request of its date, payer and amount. A row that has none is rejected."""
        payers = Customer.objects.filter(payer_id__any={row.values["payer"] for row in rows})
        customers = {pk: (payer_id, code) for pk, payer_id, code in payers.values_list("pk", "payer_id", "code")}
        # Either half of this condition has its own index by customer.
        is_withdrawn = Q(state=Collection.State.WITHDRAWN)
        of_customers = Q(customer__any=IdArray.of(customers))
        found = requests.filter((of_customers & ~is_withdrawn) | (of_customers & is_withdrawn))
        by_day_and_payer = defaultdict(list)
        for request in sorted(map(_Request._make, found.values_list(*_REQUEST_VALUES)), reverse=True):
            payer_id, _code = customers[request.customer_id]
            by_day_and_payer[_month_and_day(request.due_date), payer_id].append(request)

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
            request = _request_answered(same_amount, taken_ids, was_imported=was_imported)
            if not self.is_repeat(row, request.pk, "payer"):
                if was_imported:
                    self._warn_of_twins(row, request, same_amount)
                taken_ids.add(request.pk)
                _payer_id, code = customers[request.customer_id]
                matches.append(_Match(row, request, code))
        return matches

    def _warn_of_twins(self, row: Row, answered: _Request, alike: list[_Request]) -> None:
        """Warns that a known file may be the result of another month's request, which then goes on waiting.

        Two months that are debited on one day for the same amounts have results that nothing tells apart.
        """
        waiting = [request for request in alike if request.is_pending and request != answered]
        if waiting:
            self.warn(
                row,
                "payer",
                f"取込済みのファイルと同じ内容です。引落日と金額が同じ {waiting[0].month:%Y-%m} の依頼の結果なら、"
                "その請求の入金状況を変更してください。",
            )

    def _require_debit_day_has_come(self, matches: list[_Match]) -> None:
        """Refuses the whole file, and not each row, because the day is in its header."""
        today = self.actor.tenant.today()
        last_day = max((match.request.due_date for match in matches), default=today)
        if last_day > today:
            raise Refused(f"引落日の {future_date_message(last_day, today)}")

    def _book_batch(self, matches: list[_Match], *, was_imported: bool) -> None:
        today = self.actor.tenant.today()
        earlier_payments = defaultdict(list)
        for payment in Payment.objects.filter(collection__any=IdArray.of(match.request.pk for match in matches)):
            earlier_payments[payment.collection_id].append(payment)
        bookable = matches
        if was_imported:
            # A file that was imported before must not be booked again, or undo a correction. But files have no year,
            # so an identical one may answer a later year's request, once that request is due.
            bookable = [match for match in matches if match.request.is_pending and match.request.due_date <= today]

        with self.open_ledger([]) as ledger:
            first_results = [paid for paid in _paid_alone(bookable) if paid.pk not in earlier_payments]
            new_ids = book_ordinary(ledger, BankDebit, first_results, key_pattern=_KEY_PATTERN.format(earlier=0))
            others = [match for match in bookable if match.request.pk not in new_ids]
            collections = _load_collections(ledger, others)
            for row, request, _code in others:
                if self._book_result(ledger, row, collections[request.pk], earlier_payments[request.pk]):
                    new_ids.add(request.pk)
        for row, request, code in matches:
            is_booked = any(payment.stands for payment in earlier_payments[request.pk])
            if was_imported and request.pk not in new_ids and is_booked != (row.values["code"] == debit.PAID):
                self.warn(row, "code", _SUPERSEDED)
            outcome = "入金" if row.values["code"] == debit.PAID else _failure_cause(row)
            self.count_row(request.pk in new_ids, 顧客ID=code, 金額=yen_text(request.amount), 結果=outcome)

    def _book_result(self, ledger: LedgerSession, row: Row, collection: Collection, earlier: list[Payment]) -> bool:
        """Books one row, and returns whether it was new. `earlier` are the payments that its request has already."""
        booked_debits = [payment for payment in earlier if payment.stands and payment.source == Payment.Source.DEBIT]
        if row.values["code"] == debit.PAID:
            # A request is debited once, however many files report it.
            if booked_debits:
                return False
            key = _KEY_PATTERN.format(earlier=len(earlier)) % collection.pk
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


@cache
def _month_and_day(day: date) -> str:
    return f"{day:%m%d}"


def _paid_alone(matches: list[_Match]) -> Iterator[PaidRequest]:
    """Yields the paid requests for one invoice that await their result, of customers who have no other row."""
    row_counts = Counter(match.request.customer_id for match in matches)
    for row, request, _code in matches:
        is_plain = request.is_pending and not request.second_invoice_id and not request.by_hand
        if is_plain and row.values["code"] == debit.PAID and row_counts[request.customer_id] == 1:
            invoice_id = int(request.first_invoice_id)
            yield PaidRequest(request.pk, request.customer_id, invoice_id, request.amount, request.due_date)


def _load_collections(ledger: LedgerSession, matches: list[_Match]) -> dict[int, Collection]:
    """Returns the requests by ID, and loads their customers and invoices into the session."""
    if not matches:
        return {}
    ledger.include(*(match.request.customer_id for match in matches))
    collections = list(Collection.objects.filter(id__any=[match.request.pk for match in matches]))
    ledger.debts(invoice_id for collection in collections for invoice_id in collection.invoice_ids)
    return {collection.pk: collection for collection in collections}


def _record_recognised_accounts(matches: list[_Match]) -> None:
    """Notes the new accounts that the bank recognised, so that later requests do not send them as new."""
    # The request of an erased customer has no details.
    recognised = {
        request.customer_id: request.account
        for row, request, _code in matches
        if int(request.novelty or 0) and row.values["code"] not in debit.ACCOUNT_NOT_RECOGNISED
    }
    if recognised:
        accounts = BankAccount.objects.filter(customer__any=IdArray.of(recognised)).exclude(
            last_debited=ACCOUNT_IDENTITY
        )
        accounts.update(last_debited=text_for("customer", recognised))


def _request_answered(latest_first: list[_Request], taken_ids: set[int], *, was_imported: bool) -> _Request:
    """Returns which of a customer's requests with one date and amount a row answers.

    There are several when a late closing has moved a month to the next one's date. A new file answers the oldest that
    has no result, and a file that was imported before answers one that has.
    """
    if len(latest_first) == 1:
        return latest_first[0]
    free = [request for request in latest_first if request.pk not in taken_ids] or latest_first
    if was_imported:
        return next((request for request in free if not request.is_pending), free[0])
    return next((request for request in reversed(free) if request.is_pending), free[0])


def _failure_cause(row: Row) -> str:
    code = row.values["code"]
    return debit.FAILURE_CAUSES.get(code, f"結果コード {code}")
