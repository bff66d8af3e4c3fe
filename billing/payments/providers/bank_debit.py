"""Direct debit through the tenant's own bank, by Zengin files."""

from collections import defaultdict
from collections.abc import Collection as Many
from collections.abc import Iterator
from datetime import date
from functools import partial

from django.db.models import Count, QuerySet

from billing.payments.collection import results
from billing.payments.collection.files import is_kept
from billing.payments.importers.base import ResultImporter
from billing.payments.ledger.session import CUSTOMERS_PER_SESSION, LedgerSession
from billing.payments.models import Account, BankAccount, Collection, Payment
from billing.payments.models.ledger import STANDING
from billing.payments.providers.base import Provider
from billing.payments.zengin import debit
from common.bulk import batches, update_objects
from common.japanese.numbers import MAX_YEN, parse_integer, yen_text
from common.tabular.reader import Table
from customers.models import Customer, PaymentMethod
from tenants.imports.declaration import Field, Row

_UNKNOWN_TO_THE_BANK = ("2", "4")


def add_accounts(collections: Many[Collection]) -> dict[int, str]:
    """Returns the customers who have none."""
    stored = BankAccount.objects.filter(customer__any=[each.customer_id for each in collections])
    accounts = {account.customer_id: account for account in stored}
    obstacles = {}
    for each in collections:
        account = accounts.get(each.customer_id)
        if not account:
            obstacles[each.customer_id] = "振替口座が登録されていません。"
        elif each.amount > MAX_YEN:
            obstacles[each.customer_id] = "金額が10桁を超えています。"
        else:
            novelty = 0 if account.last_debited == account.identity else 2 if account.last_debited else 1
            each.details = {"account": account.identity, "holder": account.holder, "novelty": novelty}
    return obstacles


class BankDebit(Provider):
    name = "zengin"
    label = "取引銀行(全銀形式)"
    methods = [PaymentMethod.DIRECT_DEBIT]
    source = Payment.Source.DEBIT
    account = Account.BANK
    takes_files = True
    imports = ["direct_debit_result"]

    def missing_setup(self) -> str:
        needed = (getattr(self.settings, f"collector_{name}") for name in ("code", "name", "bank", "branch", "number"))
        return "" if all(needed) else "「回収の設定」で、委託者コード・委託者名・入金先の口座を登録してください。"

    def prepare(self, collections: Many[Collection]) -> dict[int, str]:
        return add_accounts(collections)

    def submit(self, collections: QuerySet[Collection]) -> tuple[str, bytes]:
        return f"direct-debit-{collections[0].month:%Y%m}.txt", debit.request_file(self.settings, collections)


class DebitResultImporter(ResultImporter):
    kind = "direct_debit_result"
    title = "口座振替の結果"
    description = (
        "銀行から受け取った結果ファイル(全銀形式、種別コード 91)です。振替できなかった請求は、翌月に繰り越します。"
    )
    list_page = "collections"
    has_template = False
    fields = [
        Field("引落日", "day", str, required=True),
        Field("顧客番号", "payer", lambda text: text.lstrip("0").zfill(12), required=True),
        Field("引落金額", "amount", partial(parse_integer, low=1, high=MAX_YEN), required=True),
        Field("振替結果コード", "code", str, required=True),
    ]

    @classmethod
    def own_table(cls, content: bytes) -> Table:
        return debit.result_table(content)

    def apply(self, rows: Iterator[Row]) -> None:
        asked = Collection.objects.filter(provider=BankDebit.name)
        dates = {f"{day:%m%d}": day for day in asked.values_list("due_date", flat=True).distinct().order_by("due_date")}
        was_read = is_kept(self.kind, self.source.content)
        answered = set[date]()
        for batch in batches(rows, CUSTOMERS_PER_SESSION):
            found = self._requests(batch, asked.filter(due_date__in={dates.get(row.values["day"]) for row in batch}))
            if found:
                self._book_all(found, was_read=was_read)
                self._note_accounts_known(found)
                answered |= {each.due_date for _, each in found}
        waiting = asked.filter(state=Collection.State.REQUESTED, due_date__in=answered)
        for day, count in waiting.values_list("due_date").annotate(Count("pk")):
            self.report.warn(None, "", f"{day:%Y/%m/%d} の依頼のうち {count:,} 件は、まだ結果がありません。")

    def _book_all(self, found: list[tuple[Row, Collection]], *, was_read: bool) -> None:
        self._payments, today = defaultdict(list), self.actor.tenant.today()
        for payment in Payment.objects.filter(collection__any=[each.pk for _, each in found]):
            self._payments[payment.collection_id].append(payment)
        with self.booking(each.customer_id for _, each in found) as book:
            book.debts(key for _, each in found for key in each.invoice_ids)
            for row, each in found:
                # A file has no year, so the same one a year on is news only once that day has come.
                may_be_news = not was_read or (each.is_pending and each.due_date <= today)
                is_news = may_be_news and self._book(book, row, each)
                outcome = "入金" if row.values["code"] == "0" else _cause(row)
                self.count(is_news, 顧客ID=each.customer.code, 金額=yen_text(row.values["amount"]), 結果=outcome)

    def _requests(self, rows: list[Row], asked: QuerySet[Collection]) -> list[tuple[Row, Collection]]:
        payers = Customer.objects.filter(payer_id__in={row.values["payer"] for row in rows}).only("code", "payer_id")
        customers = {customer.pk: customer for customer in payers}
        candidates = defaultdict(list)
        for each in asked.filter(customer__any=customers).order_by("-pk"):
            each.customer = customers[each.customer_id]
            candidates[f"{each.due_date:%m%d}", each.customer.payer_id].append(each)
        found = []
        for row in rows:
            day, payer, amount = (row.values[name] for name in ("day", "payer", "amount"))
            theirs = candidates.get((day, payer))
            if not theirs:
                self.reject(row, "payer", f"支払者ID {payer} への、{day[:2]}月{day[2:]}日の依頼はありません。")
            elif not (fitting := [each for each in theirs if each.amount == amount]):
                self.reject(row, "amount", f"依頼した金額({yen_text(theirs[0].amount)})と違います。")
            elif not self.is_repeat(row, fitting[0].pk, "payer"):
                found.append((row, fitting[0]))
        return found

    def _book(self, book: LedgerSession, row: Row, collection: Collection) -> bool:
        earlier = self._payments[collection.pk]
        standing = [payment for payment in earlier if payment.state in STANDING]
        if row.values["code"] == "0":
            if any(payment.source == Payment.Source.DEBIT for payment in standing):
                return False
            key = f"debit.{collection.pk}.{len(earlier)}"
            results.record_paid(book, results.payment_for(collection, key, collection.due_date, collection.amount))
            return True
        for payment in (payment for payment in standing if payment.source == Payment.Source.DEBIT):
            self.warn(row, "code", "前の結果では入金でした。その入金を取り消します。")
            payment.collection = collection
            results.record_chargeback(book, payment, "振替結果の訂正")
            results.record_declined(book, collection, _cause(row))
            return True
        return results.record_rejected(book, collection, _cause(row))

    def _note_accounts_known(self, found: list[tuple[Row, Collection]]) -> None:
        known = {
            each.customer_id: each.details["account"]
            for row, each in found
            if each.details["novelty"] and row.values["code"] not in _UNKNOWN_TO_THE_BANK
        }
        accounts = [
            each for each in BankAccount.objects.filter(customer__any=known) if each.last_debited != each.identity
        ]
        for account in accounts:
            account.last_debited = known[account.customer_id]
        update_objects(accounts)


def _cause(row: Row) -> str:
    code = row.values["code"]
    return debit.CAUSES.get(code, f"結果コード {code}")
