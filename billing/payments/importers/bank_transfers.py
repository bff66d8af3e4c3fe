import secrets
from collections import defaultdict
from collections.abc import Iterator
from datetime import timedelta
from functools import partial

from billing.payments.collection.results import pair_cancellations
from billing.payments.importers.base import ResultImporter
from billing.payments.models import Account, Payment
from billing.payments.transfers.matching import match_transfers
from billing.payments.zengin.banks import parse_digits
from billing.payments.zengin.notices import notice_table
from billing.payments.zengin.records import kind_of
from billing.payments.zengin.text import name_key
from common.japanese.choices import choice_parser
from common.japanese.eras import parse_date
from common.japanese.numbers import parse_integer, yen_text
from common.japanese.text import fold, parse_text
from common.tabular.reader import Table
from tenants.imports.declaration import Field, Row

_CANCELLATIONS = (Payment.State.CANCELLATION, Payment.State.LONE_CANCELLATION)
_FAR_AHEAD = timedelta(days=366)
_LARGEST = 10**12


def _is_alike(one: Payment, other: Payment) -> bool:
    return name_key(one.payer_name) == name_key(other.payer_name)


class BankTransferImporter(ResultImporter):
    kind = "bank_transfers"
    title = "銀行振込の入金"
    description = (
        "振込入金通知(全銀形式、種別コード 01)か、銀行の入出金明細の CSV です。"
        "相手のわからない入金は、照合の画面で待ちます。"
    )
    coded = {"取消区分": ("通常", "取消")}
    fields = [
        Field("日付", "day", parse_date, required=True),
        Field(
            "金額",
            "amount",
            partial(parse_integer, low=-_LARGEST, high=_LARGEST),
            empty=0,
            needs_column=True,
            note="入金の額。空欄、0、マイナスの行は、出金として読み飛ばします。",
        ),
        Field("振込依頼人名", "name", partial(parse_text, limit=200), needs_column=True),
        Field("振込依頼人コード", "code", partial(parse_digits, length=12), note="支払者IDか、その下10桁"),
        Field("照会番号", "reference", lambda text: parse_text(fold(text), limit=60).lstrip("0")),
        Field("取消区分", "cancels", choice_parser([("no", "通常"), ("yes", "取消")], {"0": "no", "1": "yes"})),
        Field("摘要", "note", partial(parse_text, limit=200), note="請求番号があれば照合に使います。"),
    ]

    @classmethod
    def own_table(cls, content: bytes) -> Table | None:
        return notice_table(content) if kind_of(content) else None

    def apply(self, rows: Iterator[Row]) -> None:
        listed = list(rows)
        told = [payment for row in listed if (payment := self._payment(row))]
        skipped = sum(row.values["amount"] <= 0 for row in listed)
        if skipped:
            self.report.warn(None, "", f"入金でない {skipped:,} 行を読み飛ばします。")
        fresh = sorted(_not_yet_stored(told), key=lambda payment: payment.day)
        with self.booking([]) as book:
            match_transfers(book, [each for each in fresh if each.state not in _CANCELLATIONS])
            for each in fresh:
                book.keep(each)
            pair_cancellations(book, Payment.Source.TRANSFER, alike=_is_alike)
        stored = Payment.objects.filter(id__any=[each.pk for each in fresh]).select_related("customer").order_by("pk")
        for each in stored:
            whose = f"{each.customer.code} {each.customer.display_name}" if each.customer else ""
            self.count(
                True,
                日付=each.day,
                振込依頼人名=each.payer_name,
                金額=yen_text(each.amount),
                状態=each.get_state_display(),
                顧客=whose,
            )
        self.report.unchanged = len(told) - len(fresh)
        for state in (Payment.State.WAITING, Payment.State.LONE_CANCELLATION):
            count = sum(each.state == state for each in stored)
            if count:
                self.report.warn(None, "", f"{count:,} 件は「{state.label}」になります。")

    def _payment(self, row: Row) -> Payment | None:
        values = row.values
        if values["day"] > self.actor.tenant.today() + _FAR_AHEAD:
            self.reject(row, "day", f"{values['day']} は1年以上先です。全銀形式の日付は和暦です。")
        if values["amount"] <= 0:
            return None
        return Payment(
            source=Payment.Source.TRANSFER,
            state=Payment.State.LONE_CANCELLATION if values.get("cancels") == "yes" else Payment.State.APPLIED,
            key=f"transfer.{secrets.token_hex(16)}",
            account=Account.BANK,
            day=values["day"],
            amount=values["amount"],
            payer_name=values["name"],
            payer_code=values.get("code", "").lstrip("0"),
            reference=values.get("reference", ""),
            note=values.get("note", ""),
        )


def _not_yet_stored(told: list[Payment]) -> list[Payment]:
    """Nothing identifies a transfer. One is the same as a stored one that differs in nothing that both state."""

    def likeness(each: Payment) -> tuple[object, ...]:
        return each.day, each.amount, name_key(each.payer_name), each.state in _CANCELLATIONS

    def marks(each: Payment) -> tuple[str, str]:
        return each.reference, each.payer_code

    stored = defaultdict(list)
    for each in Payment.objects.filter(source=Payment.Source.TRANSFER, day__in={each.day for each in told}):
        stored[likeness(each)].append(marks(each))
    for is_exact in (True, False):
        rest = []
        for each in told:
            twins = stored[likeness(each)]
            agreeing = (
                twin
                for twin in twins
                if all(
                    old == new or not (is_exact or (old and new)) for old, new in zip(twin, marks(each), strict=True)
                )
            )
            twin = next(agreeing, None)
            if twin:
                twins.remove(twin)
            else:
                rest.append(each)
        told = rest
    return told
