"""The lists of payments, credit notes and refunds."""

from typing import Any

import django_filters
from django.db.models import F, Q, QuerySet

from billing.payments.listings.base import CUSTOMER_COLUMNS, STATE_COLUMN, MoneyListing, invoice_url
from billing.payments.models import CreditNote, Payment, Refund
from billing.payments.providers.base import PROVIDERS
from billing.payments.providers.slips import CONFIRMED_WITHIN
from billing.payments.zengin.text import lenient_bank_name
from common.japanese.text import search_key
from common.listing import Column, DateFilter, IdFilter, YenFilter, choice_filter
from contracts.models import CashbackDecision
from tenants.console.routing import console_url


def _day_and_amount_filters(label: str) -> dict[str, django_filters.Filter]:
    return {
        "since": DateFilter("day", "gte", label=f"{label}(から)"),
        "until": DateFilter("day", "lte", label=f"{label}(まで)"),
        "least": YenFilter("amount", "gte", label="金額(以上)"),
        "most": YenFilter("amount", "lte", label="金額(以下)"),
    }


class PaymentListing(MoneyListing):
    """Every payment, searched by customer or by the name on a transfer."""

    kind = "payments"
    title = "入金"
    search_hint = "顧客・振込依頼人名"
    empty_text = "入金はまだありません。"
    columns = [
        Column("入金日", "day", "code", sort="day", link=lambda row: console_url("payment", row.pk)),
        Column("方法", lambda row: row.get_source_display(), "code"),
        *CUSTOMER_COLUMNS,
        Column("振込依頼人名", "payer_name"),
        Column("振込依頼人コード", "payer_code", on_page=False),
        Column("照会番号", "reference", on_page=False),
        Column("金額", "amount", "yen", sort="amount", link=lambda row: console_url("payment", row.pk)),
        STATE_COLUMN,
        Column("照合", "matched_by", on_page=False),
        Column("摘要", "note"),
    ]

    def rows(self) -> QuerySet[Payment]:
        return Payment.objects.select_related("customer").order_by("-day", "-pk")

    def filters(self) -> dict[str, django_filters.Filter]:
        return _day_and_amount_filters("入金日") | {
            "source": choice_filter("source", "方法", Payment.Source.choices),
            "state": choice_filter("state", "状態", Payment.State.choices),
            "customer": IdFilter("customer"),
        }

    def matching(self, word: str) -> Q:
        has_payer_name = Q(payer_name__contains=word) | Q(payer_name__contains=lenient_bank_name(word) or word)
        payment_ids = Payment.objects.exclude(payer_name="").filter(has_payer_name).values_list("pk", flat=True)
        return super().matching(word) | self.among("id", payment_ids, if_many=has_payer_name)


class WaitingListing(PaymentListing):
    """The payments that need staff: unmatched or doubtful ones, and stores' reports that were never confirmed."""

    kind = "waiting_payments"
    title = "照合・要確認"
    empty_text = (
        "確認の要る入金はありません。相手のわからない振込、重複かもしれない入金、確報の来ない速報がここに並びます。"
    )

    def rows(self) -> QuerySet[Payment]:
        is_unmatched = Q(state__in=[Payment.State.WAITING, Payment.State.DOUBTFUL, Payment.State.LONE_CANCELLATION])
        is_unconfirmed = Q(state=Payment.State.PROVISIONAL, day__lt=self.actor.tenant.today() - CONFIRMED_WITHIN)
        return super().rows().filter(is_unmatched | is_unconfirmed)


class CreditNoteListing(MoneyListing):
    """The credit notes that have been issued."""

    kind = "credit_notes"
    title = "返還請求書"
    empty_text = "返還請求書はまだありません。締めた請求の画面から発行します。"
    columns = [
        Column("番号", "number", "code", link=lambda row: console_url("credit_note", row.pk)),
        Column("発行日", "day", "code", sort="day"),
        Column("請求番号", "invoice.number", "code", link=invoice_url),
        Column("顧客ID", "invoice.customer_code", "code"),
        Column("請求先", "invoice.recipient_name"),
        Column("内容", "subject"),
        Column("金額", "amount", "yen", sort="amount"),
        Column("うち消費税額", "tax", "yen"),
        Column("税率(%)", "tax_percent", "number"),
        Column("取消通知書", "cancellation_number", "code", link=lambda row: console_url("cancellation", row.pk)),
        Column("取消日", "cancellation_date", "code", on_page=False),
    ]

    def rows(self) -> QuerySet[CreditNote]:
        notes = CreditNote.objects.select_related("invoice").order_by("-pk")
        return notes.annotate(cancellation_number=F("cancellation__number"), cancellation_date=F("cancellation__day"))

    def filters(self) -> dict[str, django_filters.Filter]:
        return _day_and_amount_filters("発行日")

    def matching(self, word: str) -> Q:
        return Q(invoice__customer__search_text__holds=search_key(word))


class RefundListing(MoneyListing):
    """The payouts of customers' credit, with their states."""

    kind = "refunds"
    title = "返金"
    empty_text = "返金はまだありません。預り金のある顧客の画面から返金します。"
    columns = [
        Column("日付", "day", "code", sort="day"),
        *CUSTOMER_COLUMNS,
        Column("方法", lambda row: "カード" if row.payment_id else "振込など", "code"),
        Column("金額", "amount", "yen", sort="amount"),
        STATE_COLUMN,
        Column("内容", "note"),
        Column("決済会社", lambda row: PROVIDERS[row.provider].label if row.provider else ""),
    ]

    def rows(self) -> QuerySet[Any]:
        return Refund.objects.select_related("customer").order_by("-pk")

    def filters(self) -> dict[str, django_filters.Filter]:
        return {"state": choice_filter("state", "状態", Refund.State.choices)}


class CashbackListing(MoneyListing):
    """The cashback that staff have granted or declined."""

    kind = "cashback"
    title = "キャッシュバックの記録"
    empty_text = "キャッシュバックの記録はまだありません。"
    columns = [
        Column("日付", "day", "code"),
        *CUSTOMER_COLUMNS,
        Column("契約ID", "contract.code", "code", link=lambda row: console_url("contract", row.contract.code)),
        Column("名前", "name"),
        Column("金額", "amount", "yen"),
        Column("結果", lambda row: row.get_outcome_display()),
        Column("担当者", "decided_by"),
    ]

    def rows(self) -> QuerySet[CashbackDecision]:
        return CashbackDecision.objects.select_related("customer", "contract").order_by("-pk")


PAYMENT_LISTINGS = (PaymentListing, WaitingListing, CreditNoteListing, RefundListing, CashbackListing)
