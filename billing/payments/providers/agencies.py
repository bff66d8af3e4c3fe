"""Collection agencies. Their layouts are not public, so each has ours and a mapping of its own."""

from collections.abc import Collection as Many
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, ClassVar

from django.db.models import QuerySet

from billing.invoices.models import Invoice
from billing.payments import alarm_events
from billing.payments.collection import results
from billing.payments.importers.base import ResultImporter
from billing.payments.ledger.session import LedgerSession
from billing.payments.models import BankAccount, Collection, KeptFile, Payment
from billing.payments.providers.bank_debit import add_accounts
from billing.payments.providers.base import MONTH_END, Provider
from common.errors import Refused
from common.japanese.choices import choice_parser
from common.japanese.eras import parse_date
from common.japanese.identifiers import parse_code
from common.japanese.numbers import MAX_YEN, parse_integer, yen_text
from common.japanese.text import parse_text
from customers.models import Customer, PaymentMethod
from tenants.feeds.convert import write_mapped
from tenants.feeds.mappings import Feed, mapping_of
from tenants.imports.declaration import Field, Row
from tenants.permissions import Permission

_REQUEST_HEADERS = (
    "依頼番号", "請求月", "顧客ID", "支払者ID", "支払方法", "金額", "支払期限", "請求番号", "請求先",
    "請求先カナ", "郵便番号", "住所", "電話番号", "銀行コード", "支店コード", "預金種目", "口座番号", "口座名義カナ",
)  # fmt: skip
RESULTS = PAID, DECLINED, ERROR, CANCELLED = ("入金", "不能", "エラー", "入金取消")
NOTICES = {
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
_ENDS_A_REQUEST = (
    alarm_events.UNISSUABLE,
    alarm_events.PHONE_BILL_DENIED,
    alarm_events.DEBIT_UNBILLABLE,
    alarm_events.UNBILLABLE,
)
_note = partial(parse_text, limit=200)


def _request_rows(collections: Sequence[Collection]) -> list[dict[str, object]]:
    ids = [key for each in collections for key in each.invoice_ids]
    numbers = dict(Invoice.objects.filter(id__any=ids).values_list("pk", "number"))
    rows = []
    for each in collections:
        who = each.customer
        account = each.details.get("account", "")
        asked = (
            each.number,
            f"{each.month:%Y%m}",
            who.code,
            who.payer_id,
            each.get_method_display(),
            each.amount,
            each.due_date,
        )
        payer = (who.display_name, who.company_kana or who.name_kana, who.postcode, who.address, who.phone)
        bank = (
            account[:4],
            account[4:7],
            account and BankAccount.Kind(account[7]).label,
            account[8:],
            each.details.get("holder", ""),
        )
        invoices = " ".join(numbers[key] for key in each.invoice_ids)
        rows.append(dict(zip(_REQUEST_HEADERS, (*asked, invoices, *payer, *bank), strict=True)))
    return rows


class Agency(Provider):
    source = Payment.Source.AGENCY
    takes_files = True

    def prepare(self, collections: Many[Collection]) -> dict[int, str]:
        add_accounts([each for each in collections if each.method == PaymentMethod.DIRECT_DEBIT])
        return {}  # The agency may hold the mandate itself.

    def submit(self, collections: QuerySet[Collection]) -> tuple[str, bytes]:
        mapping = mapping_of(f"{self.name}_request")
        serial = KeptFile.objects.count() + 1
        name = mapping.file_pattern.replace("{date}", f"{self.tenant.today():%Y%m%d}").replace(
            "{serial}", f"{serial:04}"
        )
        return name, write_mapped(mapping, _request_rows(list(collections.select_related("customer"))))

    @classmethod
    def importers(cls) -> list[type[ResultImporter]]:
        parts = zip(cls.imports, (_Results, _Notices), ("回収結果", "通知"), strict=True)
        return [
            type(base.__name__, (base,), {"kind": kind, "title": f"{cls.label}の{title}", "agency": cls})
            for kind, base, title in parts
        ]

    @classmethod
    def request_feed(cls) -> Feed:
        def latest() -> list[dict[str, object]]:
            return _request_rows(
                list(Collection.objects.filter(provider=cls.name).select_related("customer").order_by("-pk")[:10])
            )

        coded = {
            "支払方法": [method.label for method in cls.methods],
            "預金種目": [kind.label for kind in BankAccount.Kind],
        }
        kind = f"{cls.name}_request"
        title = f"{cls.label}への依頼"
        return Feed(
            kind,
            title,
            Permission.PAYMENT_COLLECT,
            f"{kind}_{{date}}_{{serial}}.csv",
            _REQUEST_HEADERS,
            coded=coded,
            sample_rows=latest,
        )


class SmartTrade(Agency):
    name = "smart_trade"
    label = "NTTスマートトレード"
    methods = [PaymentMethod.CARD, PaymentMethod.DIRECT_DEBIT, PaymentMethod.STORE_SLIP]
    imports = ["smart_trade_results", "smart_trade_notices"]


class NttFinance(Agency):
    name = "finance"
    label = "NTTファイナンス"
    methods = [PaymentMethod.CARD, PaymentMethod.DIRECT_DEBIT, PaymentMethod.BANK_TRANSFER, PaymentMethod.PHONE_BILL]
    imports = ["finance_results", "finance_notices"]
    debit_day = MONTH_END


def _parse_request(text: str) -> int:
    digits = parse_code(text).upper().removeprefix("R")
    if not digits.isdigit() or len(digits) > 18:
        raise Refused("依頼ファイルの依頼番号(R と10桁)にしてください。")
    return int(digits)


class _Results(ResultImporter):
    agency: ClassVar[type[Agency]]
    description = "依頼ごとの入金・不能・取消です。不能は翌月に繰り越します。"
    list_page = "collections"
    coded = {"結果": RESULTS}
    fields = [
        Field("依頼番号", "request", _parse_request, required=True),
        Field(
            "結果", "result", choice_parser(zip(RESULTS, RESULTS, strict=True)), required=True, note="、".join(RESULTS)
        ),
        Field("日付", "day", parse_date, required=True),
        Field("金額", "amount", partial(parse_integer, low=0, high=MAX_YEN), empty=None, note="空欄は依頼した額"),
        Field("理由", "cause", _note),
    ]

    def apply(self, rows: Iterator[Row]) -> None:
        listed = sorted(rows, key=lambda row: row.values["day"])
        asked = Collection.objects.filter(provider=self.agency.name, id__any={row.values["request"] for row in listed})
        requests = {each.pk: each for each in asked.select_related("customer")}
        self._known = set(Payment.objects.filter(collection__any=requests).values_list("key", flat=True))
        with self.booking(each.customer_id for each in requests.values()) as book:
            for row in listed:
                request = requests.get(row.values["request"])
                if not request:
                    self.reject(row, "request", f"{self.agency.label}への依頼にありません。")
                elif row.values["result"] in (PAID, CANCELLED) and row.values.get("amount") == 0:
                    self.reject(row, "amount", "入金と入金取消は、1円以上にしてください。")
                else:
                    self.count(
                        self._book(book, row.values, request),
                        顧客ID=request.customer.code,
                        依頼額=yen_text(request.amount),
                        結果=row.values["result"],
                    )
            results.pair_cancellations(book, Payment.Source.AGENCY, alike=lambda *_: True)

    def _book(self, book: LedgerSession, values: dict[str, Any], request: Collection) -> bool:
        result = values["result"]
        day = values["day"]
        amount = values.get("amount") or request.amount
        if result in (DECLINED, ERROR):
            return results.record_rejected(book, request, values.get("cause") or result, is_error=result == ERROR)
        key = self.numbered(f"agency.{request.pk}.{RESULTS.index(result)}.{day}.{amount}")
        if key in self._known:
            return False
        payment = results.payment_for(request, key, day, amount, note=values.get("cause", ""))
        if result == PAID:
            results.record_paid(book, payment)
        else:
            book.keep(payment).state = Payment.State.LONE_CANCELLATION
        return True


class _Notices(ResultImporter):
    agency: ClassVar[type[Agency]]
    description = "郵便不達や請求不可などの通知です。イベントアラームで知らせ、請求できなかったものは入金異常にします。"
    list_page = "payment_notices"
    coded = {"通知区分": tuple(NOTICES)}
    fields = [
        Field("顧客ID", "customer", parse_code, required=True, note="支払者IDでも構いません。"),
        Field(
            "通知区分", "event", choice_parser((name, name) for name in NOTICES), required=True, note="、".join(NOTICES)
        ),
        Field("日付", "day", parse_date, required=True),
        Field("依頼番号", "request", _parse_request, empty=None, note="あれば、請求できなかった依頼を終えます。"),
        Field("備考", "note", _note),
    ]

    def apply(self, rows: Iterator[Row]) -> None:
        listed = list(rows)
        named = {row.values["customer"] for row in listed}
        customers = {
            key: pk
            for name in ("payer_id", "code")
            for key, pk in Customer.objects.filter(**{f"{name}__in": named}).values_list(name, "pk")
        }
        requests = Collection.objects.filter(provider=self.agency.name, customer__any=customers.values()).in_bulk(
            [row.values.get("request") or 0 for row in listed]
        )
        notices = []
        tenant = self.actor.tenant
        with self.booking(customers.values()) as book:
            for row in listed:
                values = row.values
                event = NOTICES[row.values["event"]]
                request = requests.get(values.get("request"))
                customer = customers.get(values["customer"])
                if not customer:
                    self.reject(row, "customer", f"「{values['customer']}」は登録されていません。")
                elif values.get("request") and not (request and request.customer_id == customer):
                    self.reject(row, "request", "この顧客への依頼にありません。")
                else:
                    notices.append(
                        alarm_events.notice(
                            tenant, event, customer, f"{self.agency.name}.{values['day']}", values.get("note", "")
                        )
                    )
                    if request and request.is_pending and event in _ENDS_A_REQUEST:
                        results.record_provider_error(book, request, values["event"])
        self.report.created = len(alarm_events.raise_billing_alarms(tenant, notices))
        self.report.unchanged = len(notices) - self.report.created
