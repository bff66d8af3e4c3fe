"""The lists of collection requests, notices, bank accounts, cards, providers' events, archived files and dunning."""

import django_filters
from django.db.models import Q, QuerySet

from billing.payments import alarm_events
from billing.payments.collection.schedule import REPORTS
from billing.payments.listings.base import CUSTOMER_COLUMNS, STATE_COLUMN, MoneyListing, invoice_url
from billing.payments.models import BankAccount, Card, Collection, DunningRecord, KeptFile, Notice, ProviderEvent
from billing.payments.providers.base import PROVIDER_METHODS, PROVIDERS, SLIPS
from billing.payments.zengin import banks
from common.listing import Column, IdFilter, MonthFilter, choice_filter
from tenants.console.routing import console_url
from tenants.permissions import Permission


class CollectionListing(MoneyListing):
    """The requests that were made to providers, with their results."""

    kind = "collections"
    title = "回収の依頼"
    empty_text = "依頼はまだありません。月を締めたあと、「月ごとの回収」から依頼します。"
    columns = [
        Column("依頼番号", "number", "code"),
        Column("請求月", "month", "month", sort="month"),
        *CUSTOMER_COLUMNS,
        Column("支払方法", lambda row: row.get_method_display(), "code"),
        Column("依頼先", lambda row: PROVIDERS[row.provider].label, on_page=False),
        Column("金額", "amount", "yen", sort="amount"),
        Column("請求の件数", lambda row: len(row.invoice_ids), on_page=False),
        Column("収納日", "due_date", "code"),
        STATE_COLUMN,
        Column("理由", "cause"),
        Column(
            "",
            lambda row: "払込票" if row.provider == SLIPS and row.is_pending else "",
            "actions",
            link=lambda row: console_url("slip", row.pk),
            in_csv=False,
        ),
    ]

    def rows(self) -> QuerySet[Collection]:
        return Collection.objects.select_related("customer").order_by("-pk")

    def filters(self) -> dict[str, django_filters.Filter]:
        return {
            "month": MonthFilter("month", label="請求月"),
            "method": choice_filter(
                "method", "支払方法", [(method.value, method.label) for method in PROVIDER_METHODS]
            ),
            "state": choice_filter("state", "状態", Collection.State.choices),
            "customer": IdFilter("customer"),
        }


class PaymentNoticeListing(MoneyListing):
    """The customers and events that raised billing alarms."""

    kind = "payment_notices"
    title = "回収の通知"
    empty_text = "繰越や過払いなど、請求のイベントアラームの対象になったお客さまがここに並びます。"
    columns = [
        Column("日付", "day", "code", sort="pk"),
        Column("通知", lambda row: alarm_events.EVENTS[row.event].name),
        *CUSTOMER_COLUMNS,
        Column("内容", "note"),
    ]

    def rows(self) -> QuerySet[Notice]:
        return Notice.objects.select_related("customer").order_by("-pk")

    def filters(self) -> dict[str, django_filters.Filter]:
        return {
            "event": choice_filter("event", "通知", [(code, event.name) for code, event in alarm_events.EVENTS.items()])
        }


class BankAccountListing(MoneyListing):
    """Customers' accounts for direct debit."""

    kind = "bank_accounts"
    title = "振替口座"
    permissions = [Permission.PAYMENT_ACCOUNT]
    empty_text = "口座はまだありません。顧客の画面か、一括登録で登録します。"
    columns = [
        *CUSTOMER_COLUMNS,
        Column("銀行コード", "bank_code", "code"),
        Column("銀行名", lambda row: banks.bank(row.bank_code).name),
        Column("支店コード", "branch_code", "code"),
        Column("支店名", lambda row: banks.branch(row.bank_code, row.branch_code).name),
        Column("預金種目", lambda row: row.get_kind_display(), "code"),
        Column("口座番号", "number", "code"),
        Column("口座名義カナ", "holder"),
        Column("記号", "postal_symbol", "code", on_page=False),
        Column("番号", "postal_number", "code", on_page=False),
    ]

    def rows(self) -> QuerySet[BankAccount]:
        return BankAccount.objects.select_related("customer").order_by("customer__code")


class CardListing(MoneyListing):
    """The registered cards, with any fault that the validity check found."""

    kind = "cards"
    title = "カード"
    permissions = [Permission.PAYMENT_ACCOUNT]
    empty_text = (
        "カードはまだありません。顧客の画面で登録リンクを発行し、お客さまに決済会社の画面で登録していただきます。"
    )
    columns = [
        *CUSTOMER_COLUMNS,
        Column("カード", "label", "code"),
        Column("有効期限", "expires", "month", sort="expires"),
        Column("有効性確認の問題", "fault"),
        Column("決済会社", lambda row: PROVIDERS[row.provider].label),
    ]

    def rows(self) -> QuerySet[Card]:
        return Card.objects.exclude(card_id="").select_related("customer").order_by("customer__code")


class ProviderEventListing(MoneyListing):
    """The card providers' events that are yet to be booked, with the cause of any failure."""

    kind = "provider_events"
    title = "未反映のカード通知"
    permissions = [Permission.PAYMENT_COLLECT]
    search_hint = ""
    empty_text = "決済会社からの通知は、すべて反映済みです。"
    columns = [
        Column("受信日時", "received_at", "code", sort="pk"),
        Column("決済会社", lambda row: PROVIDERS[row.provider].label),
        Column("種類", lambda row: row.get_kind_display()),
        Column("決済会社の ID", "reference", "code"),
        Column("失敗回数", "failures", "number"),
        Column("理由", "error"),
        Column("次の試行", "next_attempt_at", "code"),
    ]

    def rows(self) -> QuerySet[ProviderEvent]:
        return ProviderEvent.objects.order_by("pk")

    def filters(self) -> dict[str, django_filters.Filter]:
        return {"kind": choice_filter("kind", "種類", ProviderEvent.Kind.choices)}


class CollectionFileListing(MoneyListing):
    """The archived request and result files."""

    kind = "collection_files"
    title = "依頼・結果のファイル"
    permissions = [Permission.PAYMENT_COLLECT]
    search_hint = ""
    empty_text = "作った依頼ファイルと、取り込んだ結果ファイルが、そのままここに残ります。"
    columns = [
        Column("作成日時", "made_at", "code", sort="pk"),
        Column("種類", "title"),
        Column("請求月", "month", "month"),
        Column("ファイル名", "name", link=lambda row: console_url("kept_file", row.pk)),
        Column("SHA-256", "digest", on_page=False),
    ]

    def rows(self) -> QuerySet[KeptFile]:
        return KeptFile.objects.filter(self._kind_filter()).defer("sealed").order_by("-pk")

    def _kind_filter(self) -> Q:
        return ~Q(kind__in=REPORTS)

    def filters(self) -> dict[str, django_filters.Filter]:
        return {"month": MonthFilter("month", label="請求月")}


class ReportListing(CollectionFileListing):
    """The billing data that is archived before and after each month's collection."""

    kind = "reports"
    title = "レポート"
    permissions = [Permission.BILLING_DOWNLOAD]
    empty_text = "締めた月の請求データ(TSV)が、決済前の10日と、決済後の月末に、ここに保存されます。"
    columns = [
        *CollectionFileListing.columns,
        Column(
            "",
            lambda _: "Shift_JIS",
            "actions",
            link=lambda row: console_url("kept_file", row.pk, encoding="cp932"),
            in_csv=False,
        ),
    ]

    def _kind_filter(self) -> Q:
        return Q(kind__in=REPORTS)


class DunningListing(MoneyListing):
    """The reminders that were sent, and the proposals to suspend or write off."""

    kind = "dunning"
    title = "督促"
    empty_text = "督促はまだありません。「督促の設定」で、支払期限の何日後に何をするかを決めます。"
    columns = [
        Column("日付", "day", "code", sort="pk"),
        *CUSTOMER_COLUMNS,
        Column("請求番号", "invoice.number", "code", link=invoice_url),
        Column("未入金", "invoice.payment.balance", "yen"),
        Column("期限からの日数", "days", "number"),
        Column("内容", lambda row: row.get_action_display(), "code"),
        STATE_COLUMN,
        Column(
            "",
            lambda row: "判断する" if row.state == DunningRecord.State.PROPOSED else "",
            "actions",
            link=lambda row: console_url("proposal", row.pk),
            in_csv=False,
        ),
    ]

    def rows(self) -> QuerySet[DunningRecord]:
        return DunningRecord.objects.select_related("customer", "invoice__payment").order_by("-pk")

    def filters(self) -> dict[str, django_filters.Filter]:
        return {"state": choice_filter("state", "状態", DunningRecord.State.choices)}


COLLECTION_LISTINGS = (
    CollectionListing,
    PaymentNoticeListing,
    BankAccountListing,
    CardListing,
    ProviderEventListing,
    CollectionFileListing,
    ReportListing,
    DunningListing,
)
