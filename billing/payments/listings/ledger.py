"""The lists that read the ledger: the journal, customers' statements and the ageing of receivables."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Any

import django_filters
from django.db.models import Q, QuerySet, Sum, Window

from billing.invoices.models import PaymentState
from billing.payments.ledger.balances import COLLECTED_ELSEWHERE, CUSTOMER_ACCOUNTS, credits_of, effect_on
from billing.payments.listings.base import CUSTOMER_COLUMNS, MoneyListing, invoice_url
from billing.payments.models import Posting
from billing.payments.services.settings import account_names
from common.dates import month_end
from common.japanese.text import search_key
from common.listing import Column, DateFilter, IdFilter, MonthFilter, choice_filter
from customers.models import Customer
from tenants.console.routing import console_url
from tenants.permissions import Permission

_INVOICE_COLUMN = Column("請求番号", lambda row: row.invoice.number if row.invoice else None, "code", link=invoice_url)
_KIND_COLUMN = Column(
    "区分",
    lambda row: row.get_kind_display(),
    "code",
    link=lambda row: console_url("payment", row.payment_id) if row.payment_id else "",
)
_DAYS_OVERDUE = {"1〜30日": (1, 30), "31〜60日": (31, 60), "61〜90日": (61, 90), "91日以上": (91, 100_000)}
"""The first and last day of each band of the ageing report."""


def _postings() -> QuerySet[Posting]:
    return Posting.objects.select_related("customer", "invoice").defer("invoice__recipient", "invoice__contracts")


class JournalListing(MoneyListing):
    """Every posting under the tenant's own account names, to be exported to accounting software."""

    kind = "journal"
    title = "仕訳"
    permissions = [Permission.BILLING_DOWNLOAD]
    empty_text = "仕訳はまだありません。月を締めると、売上から記帳します。"
    columns = [
        Column("伝票番号", "pk", on_page=False),
        Column("日付", "day", "code", sort="day"),
        _KIND_COLUMN,
        Column("借方勘定科目", "debit_name", "code"),
        Column("貸方勘定科目", "credit_name", "code"),
        Column("金額", "amount", "yen", sort="amount"),
        Column("うち消費税額", lambda row: None if row.tax_percent is None else row.tax, "yen"),
        Column("税率(%)", "tax_percent", on_page=False),
        *CUSTOMER_COLUMNS,
        _INVOICE_COLUMN,
        Column("摘要", "memo", on_page=False),
    ]

    def rows(self) -> QuerySet[Posting]:
        return _postings().order_by("day", "pk")

    def prepare(self, batch: Sequence[Any]) -> None:
        names = account_names(self.actor.tenant)
        for row in batch:
            row.debit_name = names[row.debit]
            row.credit_name = names[row.credit]

    def filters(self) -> dict[str, django_filters.Filter]:
        return {
            "month": MonthFilter(
                label="月", method=lambda rows, _, month: rows.filter(day__range=(month, month_end(month)))
            ),
            "since": DateFilter("day", "gte", label="日付(から)"),
            "until": DateFilter("day", "lte", label="日付(まで)"),
            "kind": choice_filter("kind", "区分", Posting.Kind.choices),
        }


class StatementListing(MoneyListing):
    """The postings that change customers' balances, each with the balance after it."""

    kind = "statement"
    title = "顧客元帳"
    empty_text = "取引はまだありません。"
    columns = [
        Column("日付", "day", "code"),
        *CUSTOMER_COLUMNS,
        _KIND_COLUMN,
        _INVOICE_COLUMN,
        Column("摘要", "memo"),
        Column("増加", lambda row: row.effect if row.effect > 0 else None, "yen"),
        Column("減少", lambda row: -row.effect if row.effect < 0 else None, "yen"),
        Column("残高", lambda row: int(row.running), "yen"),
    ]

    def rows(self) -> QuerySet[Any]:
        # A posting between two of a customer's own accounts does not change their balance.
        postings = _postings().filter(Q(debit__in=CUSTOMER_ACCOUNTS) ^ Q(credit__in=CUSTOMER_ACCOUNTS))
        running = Window(Sum(effect_on(*CUSTOMER_ACCOUNTS)), partition_by="customer", order_by=("day", "pk"))
        return postings.annotate(effect=effect_on(*CUSTOMER_ACCOUNTS), running=running).order_by("-day", "-pk")

    def filters(self) -> dict[str, django_filters.Filter]:
        # Only whole customers may be filtered, or the running balance would miss rows.
        return {"customer": IdFilter("customer")}


def _ageing_column(label: str) -> Column:
    return Column(label, lambda row: row.aged.get(label) or None, "yen")


class AgeingListing(MoneyListing):
    """What each customer owes, split by how long it is overdue, with their interest and credit."""

    kind = "ageing"
    title = "売掛金の年齢表"
    empty_text = "未入金の請求も、預り金もありません。"
    columns = [
        Column("顧客ID", "code", "code", sort="code", link=lambda row: console_url("statement", customer=row.pk)),
        Column("お名前", "display_name"),
        *map(_ageing_column, ("期限内", *_DAYS_OVERDUE, "他で回収", "延滞利息", "預り金", "残高")),
    ]

    def _buckets(self) -> dict[str, Q]:
        """Returns the condition for an invoice's balance to fall in each column."""
        today = self.actor.tenant.today()
        collected_here = ~Q(method__in=COLLECTED_ELSEWHERE)
        overdue = {
            label: collected_here & Q(invoice__due_date__range=(today - timedelta(last), today - timedelta(first)))
            for label, (first, last) in _DAYS_OVERDUE.items()
        }
        return {"期限内": collected_here & Q(invoice__due_date__gte=today), **overdue, "他で回収": ~collected_here}

    def _unpaid(self) -> QuerySet[PaymentState]:
        return PaymentState.objects.filter(Q(balance__gt=0) | Q(interest__gt=0))

    def rows(self) -> QuerySet[Customer]:
        owes = Q(pk__in=self._unpaid().values("customer_id"))
        holds_credit = Q(id__any=credits_of())
        return Customer.objects.filter(owes | holds_credit).order_by("code")

    def prepare(self, batch: Sequence[Any]) -> None:
        customer_ids = [customer.pk for customer in batch]
        owed = self._owed_by_column(customer_ids)
        credits = credits_of(customer_ids)
        for customer in batch:
            customer.aged = owed.get(customer.pk, {})
            customer.aged["預り金"] = -credits[customer.pk]
            customer.aged["残高"] = sum(customer.aged.values())

    def _owed_by_column(self, customer_ids: list[int]) -> dict[int, dict[str, int]]:
        """Returns each owing customer's amount in each bucket, and their late interest."""
        sums = {label: Sum("balance", filter=condition, default=0) for label, condition in self._buckets().items()}
        sums["延滞利息"] = Sum("interest")
        # The labels will not do as SQL aliases, so the columns are numbered.
        annotations = {f"sum{index}": total for index, total in enumerate(sums.values())}
        rows = self._unpaid().filter(customer_id__any=customer_ids).values_list("customer_id").annotate(**annotations)
        return {customer_id: dict(zip(sums, map(int, amounts), strict=True)) for customer_id, *amounts in rows}

    def filters(self) -> dict[str, django_filters.Filter]:
        def in_bucket(customers: QuerySet[Customer], _: str, label: str) -> QuerySet[Customer]:
            debts = self._unpaid().filter(self._buckets()[label], balance__gt=0)
            return customers.filter(pk__in=debts.values("customer_id"))

        choices = [(label, label) for label in self._buckets()]
        return {"age": choice_filter("age", "期限からの日数", choices, method=in_bucket)}

    def matching(self, word: str) -> Q:
        return Q(search_text__holds=search_key(word))


LEDGER_LISTINGS = (AgeingListing, StatementListing, JournalListing)
