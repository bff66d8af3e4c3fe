from collections.abc import Sequence
from datetime import timedelta
from typing import Any

import django_filters
from django.db.models import F, Q, QuerySet, Sum, Window

from billing.invoices.models import PaymentState
from billing.payments.ledger.balances import COLLECTED_ELSEWHERE, CUSTOMERS_OWN, credits_of, effect_on
from billing.payments.listings.base import CUSTOMER_COLUMNS, MoneyListing, invoice_url
from billing.payments.models import Account, CollectionSettings, Posting
from common.dates import month_end
from common.japanese.text import search_key
from common.listing import Column, DateFilter, IdFilter, MonthFilter, choice_filter
from customers.models import Customer
from tenants.console.routing import console_url
from tenants.models import Tenant
from tenants.permissions import Permission

_INVOICE = Column("請求番号", lambda row: row.invoice and row.invoice.number, "code", link=invoice_url)
_KIND = Column(
    "区分",
    lambda row: row.get_kind_display(),
    "code",
    link=lambda row: row.payment_id and console_url("payment", row.payment_id),
)
_AGES = {"1〜30日": (1, 30), "31〜60日": (31, 60), "61〜90日": (61, 90), "91日以上": (91, 100_000)}


def account_names(tenant: Tenant) -> dict[str, str]:
    return dict(Account.choices) | CollectionSettings.of(tenant).account_names


def _postings() -> QuerySet[Posting]:
    return Posting.objects.select_related("customer", "invoice").defer("invoice__recipient", "invoice__contracts")


class JournalListing(MoneyListing):
    kind = "journal"
    title = "仕訳"
    permissions = [Permission.BILLING_DOWNLOAD]
    empty_text = "仕訳はまだありません。月を締めると、売上から記帳します。"
    columns = [
        Column("伝票番号", "pk", on_page=False),
        Column("日付", "day", "code", sort="day"),
        _KIND,
        Column("借方勘定科目", "debit_name", "code"),
        Column("貸方勘定科目", "credit_name", "code"),
        Column("金額", "amount", "yen", sort="amount"),
        Column("うち消費税額", lambda row: None if row.tax_percent is None else row.tax, "yen"),
        Column("税率(%)", "tax_percent", on_page=False),
        *CUSTOMER_COLUMNS,
        _INVOICE,
        Column("摘要", "memo", on_page=False),
    ]

    def rows(self) -> QuerySet[Posting]:
        return _postings().order_by("day", "pk")

    def prepare(self, batch: Sequence[Any]) -> None:
        names = account_names(self.actor.tenant)
        for row in batch:
            row.debit_name, row.credit_name = names[row.debit], names[row.credit]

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
    kind = "statement"
    title = "顧客元帳"
    empty_text = "取引はまだありません。"
    columns = [
        Column("日付", "day", "code"),
        *CUSTOMER_COLUMNS,
        _KIND,
        _INVOICE,
        Column("摘要", "memo"),
        Column("増加", lambda row: row.effect if row.effect > 0 else None, "yen"),
        Column("減少", lambda row: -row.effect if row.effect < 0 else None, "yen"),
        Column("残高", lambda row: int(row.running), "yen"),
    ]

    def rows(self) -> QuerySet[Any]:
        """Only whole customers are filtered, or the running balance would miss rows."""
        moves = _postings().filter(Q(debit__in=CUSTOMERS_OWN) ^ Q(credit__in=CUSTOMERS_OWN))
        running = Window(Sum(effect_on(*CUSTOMERS_OWN)), partition_by="customer", order_by=("day", "pk"))
        return moves.annotate(effect=effect_on(*CUSTOMERS_OWN), running=running).order_by("-day", "-pk")

    def filters(self) -> dict[str, django_filters.Filter]:
        return {"customer": IdFilter("customer")}


def _aged(label: str) -> Column:
    return Column(label, lambda row: row.aged.get(label) or None, "yen")


class AgeingListing(MoneyListing):
    kind = "ageing"
    title = "売掛金の年齢表"
    empty_text = "未入金の請求も、預り金もありません。"
    columns = [
        Column("顧客ID", "code", "code", sort="code", link=lambda row: console_url("statement", customer=row.pk)),
        Column("お名前", "display_name"),
        *map(_aged, ("期限内", *_AGES, "他で回収", "延滞利息", "預り金", "残高")),
    ]

    def _buckets(self) -> dict[str, Q]:
        today = self.actor.tenant.today()
        ours = ~Q(method__in=COLLECTED_ELSEWHERE)
        late = {
            label: ours & Q(invoice__due_date__range=(today - timedelta(most), today - timedelta(least)))
            for label, (least, most) in _AGES.items()
        }
        return {"期限内": ours & Q(invoice__due_date__gte=today), **late, "他で回収": ~ours}

    def _unpaid(self) -> QuerySet[PaymentState]:
        return PaymentState.objects.filter(Q(balance__gt=0) | Q(interest__gt=0))

    def rows(self) -> QuerySet[Customer]:
        return Customer.objects.filter(
            Q(pk__in=self._unpaid().values("customer_id")) | Q(id__any=credits_of())
        ).order_by("code")

    def prepare(self, batch: Sequence[Any]) -> None:
        ids = [row.pk for row in batch]
        buckets = self._buckets()
        sums = {f"sum{index}": Sum("balance", filter=which, default=0) for index, which in enumerate(buckets.values())}
        grouped = (
            self._unpaid()
            .filter(customer_id__any=ids)
            .values_list("customer_id")
            .annotate(**sums, late=Sum(F("interest")))
        )
        owed = {key: amounts for key, *amounts in grouped}
        credits = credits_of(ids)
        for row in batch:
            row.aged = dict(zip((*buckets, "延滞利息"), map(int, owed.get(row.pk, ())), strict=False)) | {
                "預り金": -credits[row.pk]
            }
            row.aged["残高"] = sum(row.aged.values())

    def filters(self) -> dict[str, django_filters.Filter]:
        def having(rows: QuerySet[Customer], _: str, label: str) -> QuerySet[Customer]:
            return rows.filter(
                pk__in=self._unpaid().filter(self._buckets()[label], balance__gt=0).values("customer_id")
            )

        return {
            "age": choice_filter("age", "期限からの日数", [(label, label) for label in self._buckets()], method=having)
        }

    def matching(self, word: str) -> Q:
        return Q(search_text__holds=search_key(word))


LISTINGS = (AgeingListing, StatementListing, JournalListing)
