"""Imports the results and the notices that a collection agency sends."""

from collections.abc import Iterator
from functools import partial
from typing import Any, ClassVar

from billing.payments import alarm_events
from billing.payments.collection import results
from billing.payments.importers.base import ResultImporter, without_future_dates
from billing.payments.ledger.session import LedgerSession
from billing.payments.models import Account, Collection, Payment
from billing.payments.providers.agencies import Agency
from common.errors import Refused
from common.japanese.choices import choice_parser
from common.japanese.datetimes import parse_date
from common.japanese.identifiers import parse_code
from common.japanese.numbers import MAX_YEN, parse_integer, yen_text
from common.japanese.text import parse_text
from customers.models import Customer
from tenants.imports.declaration import Field, Row

_PAID = "入金"
_DECLINED = "不能"
_ERROR = "エラー"
_CANCELLED = "入金取消"
_RESULTS = (_PAID, _DECLINED, _ERROR, _CANCELLED)
"""Payments' keys store a result's position here, so the order must not change."""
_NOTICE_EVENTS = {
    "カード無効": alarm_events.CARD_INVALID,
    "郵便不達": alarm_events.UNDELIVERED,
    "請求書発行": alarm_events.DEBIT_INVOICED,
    "おまとめ請求書発行": alarm_events.BUNDLE_INVOICED,
    "請求書発行不可": alarm_events.UNISSUABLE,
    "電話合算否認": alarm_events.PHONE_BILL_DENIED,
    "口座振替請求不可": alarm_events.DEBIT_UNBILLABLE,
    "事前案内書発行不可": alarm_events.NO_ADVANCE_NOTICE,
    "請求不可": alarm_events.UNBILLABLE,
}
_EVENTS_THAT_END_A_REQUEST = (
    alarm_events.UNISSUABLE,
    alarm_events.PHONE_BILL_DENIED,
    alarm_events.DEBIT_UNBILLABLE,
    alarm_events.UNBILLABLE,
)
_MAX_ID_DIGITS = 18
_parse_note = partial(parse_text, limit=200)


def _parse_request_number(text: str) -> int:
    digits = parse_code(text).upper().removeprefix("R")
    if not digits.isdigit() or len(digits) > _MAX_ID_DIGITS:
        raise Refused("依頼ファイルの依頼番号(R と10桁)にしてください。")
    return int(digits)


class AgencyResultImporter(ResultImporter):
    """Imports an agency's result for each request: paid, declined, in error, or cancelled after it was paid."""

    agency: ClassVar[type[Agency]]
    description = "依頼ごとの入金・不能・取消です。不能は翌月に繰り越します。"
    list_page = "collections"
    coded = {"結果": _RESULTS}
    fields = [
        Field("依頼番号", "request", _parse_request_number, required=True),
        Field(
            "結果", "result", choice_parser((name, name) for name in _RESULTS), required=True, note="、".join(_RESULTS)
        ),
        Field("日付", "day", parse_date, required=True),
        Field("金額", "amount", partial(parse_integer, low=0, high=MAX_YEN), empty=None, note="空欄は依頼した額"),
        Field("理由", "cause", _parse_note),
    ]

    def apply(self, rows: Iterator[Row]) -> None:
        rows_by_day = sorted(without_future_dates(self, rows), key=lambda row: row.values["day"])
        request_ids = {row.values["request"] for row in rows_by_day}
        named = Collection.objects.filter(provider=self.agency.name, id__any=request_ids).select_related("customer")
        requests = {request.pk: request for request in named}
        booked_keys = set(Payment.objects.filter(collection__any=requests).values_list("key", flat=True))

        with self.open_ledger(request.customer_id for request in requests.values()) as ledger:
            for row in rows_by_day:
                request = requests.get(row.values["request"])
                result = row.values["result"]
                if not request:
                    self.reject(row, "request", f"{self.agency.label}への依頼にありません。")
                elif result in (_PAID, _CANCELLED) and row.values.get("amount") == 0:
                    self.reject(row, "amount", "入金と入金取消は、1円以上にしてください。")
                else:
                    is_new = self._book_result(ledger, row.values, request, booked_keys)
                    self.count_row(is_new, 顧客ID=request.customer.code, 依頼額=yen_text(request.amount), 結果=result)
            # The request and the amount are all that a cancellation needs to match.
            results.pair_cancellations(ledger, Payment.Source.AGENCY, alike=lambda *_: True)
        if self.report.created and self.agency.account == Account.BANK:
            self.recognise_deposits({row.values["day"] for row in rows_by_day})

    def _book_result(
        self, ledger: LedgerSession, values: dict[str, Any], request: Collection, booked_keys: set[str]
    ) -> bool:
        """Books one row, and returns whether it was new."""
        result = values["result"]
        if result in (_DECLINED, _ERROR):
            return results.record_rejected(ledger, request, values.get("cause") or result, is_error=result == _ERROR)

        day = values["day"]
        amount = values.get("amount") or request.amount
        content = f"agency.{request.pk}.{_RESULTS.index(result)}.{day}.{amount}"
        key = f"{content}.{self.occurrence(content)}"
        # The key is made from the row alone, so a row that is imported again is not booked twice.
        if key in booked_keys:
            return False
        payment = results.payment_for(request, key, day, amount, note=values.get("cause", ""))
        if result == _PAID:
            results.record_paid(ledger, payment)
        else:
            payment.state = Payment.State.LONE_CANCELLATION
            ledger.keep(payment)
        return True


class AgencyNoticeImporter(ResultImporter):
    """Imports an agency's notices, such as undelivered mail. Each raises an alarm, and some end the request."""

    agency: ClassVar[type[Agency]]
    description = "郵便不達や請求不可などの通知です。イベントアラームで知らせ、請求できなかったものは入金異常にします。"
    list_page = "payment_notices"
    coded = {"通知区分": tuple(_NOTICE_EVENTS)}
    fields = [
        Field("顧客ID", "customer", parse_code, required=True, note="支払者IDでも構いません。"),
        Field(
            "通知区分",
            "event",
            choice_parser((name, name) for name in _NOTICE_EVENTS),
            required=True,
            note="、".join(_NOTICE_EVENTS),
        ),
        Field("日付", "day", parse_date, required=True),
        Field(
            "依頼番号", "request", _parse_request_number, empty=None, note="あれば、請求できなかった依頼を終えます。"
        ),
        Field("備考", "note", _parse_note),
    ]

    def apply(self, rows: Iterator[Row]) -> None:
        all_rows = without_future_dates(self, rows)
        customer_ids = _find_customers({row.values["customer"] for row in all_rows})
        agency_requests = Collection.objects.filter(provider=self.agency.name, customer__any=customer_ids.values())
        requests = agency_requests.in_bulk([row.values.get("request") or 0 for row in all_rows])
        tenant = self.actor.tenant
        notices = []
        with self.open_ledger(customer_ids.values()) as ledger:
            for row in all_rows:
                values = row.values
                customer_id = customer_ids.get(values["customer"])
                request = requests.get(values.get("request"))
                if not customer_id:
                    self.reject(row, "customer", f"「{values['customer']}」は登録されていません。")
                    continue
                if values.get("request") and (not request or request.customer_id != customer_id):
                    self.reject(row, "request", "この顧客への依頼にありません。")
                    continue
                event = _NOTICE_EVENTS[values["event"]]
                key = f"{self.agency.name}.{values['day']}"
                notices.append(alarm_events.build_notice(tenant, event, customer_id, key, values.get("note", "")))
                if request and request.is_pending and event in _EVENTS_THAT_END_A_REQUEST:
                    results.record_provider_error(ledger, request, values["event"])
        new_notices = alarm_events.raise_billing_alarms(tenant, notices)
        self.report.created = len(new_notices)
        self.report.unchanged = len(notices) - len(new_notices)


def _find_customers(names: set[str]) -> dict[str, int]:
    """Returns the ID of the customer that each name stands for. A customer code wins over a payer ID."""
    by_payer_id = dict(Customer.objects.filter(payer_id__in=names).values_list("payer_id", "pk"))
    by_code = dict(Customer.objects.filter(code__in=names).values_list("code", "pk"))
    return by_payer_id | by_code


def importers_for(provider: type[Agency]) -> list[type[ResultImporter]]:
    """Returns the importers of one agency's results and notices."""
    results_kind, notices_kind = provider.imports

    class Results(AgencyResultImporter):
        agency = provider
        kind = results_kind
        title = f"{provider.label}の回収結果"

    class Notices(AgencyNoticeImporter):
        agency = provider
        kind = notices_kind
        title = f"{provider.label}の通知"

    return [Results, Notices]
