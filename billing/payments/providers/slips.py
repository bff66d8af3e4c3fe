"""Convenience-store slips that the tenant prints, and the stores' 速報 and 確報."""

import itertools
import re
from collections.abc import Collection as Many
from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any

from barcode.codex import Gs1_128
from stdnum import ean

from billing.invoices.models import Invoice
from billing.payments.collection import results
from billing.payments.importers.base import ResultImporter
from billing.payments.ledger.session import LedgerSession
from billing.payments.models import Collection, Payment
from billing.payments.providers.base import Provider
from common.errors import Refused
from common.japanese.choices import choice_parser
from common.japanese.eras import parse_date
from common.japanese.identifiers import parse_code
from common.japanese.numbers import yen_text
from common.japanese.text import fold, parse_text
from customers.models import PaymentMethod
from tenants.audit.log import record
from tenants.imports.declaration import Field, Row
from tenants.locking import tenant_transaction
from tenants.permissions import Actor, Permission

CONFIRMED_WITHIN = timedelta(days=28)
NEWS = EARLY, FINAL, WITHDRAWN = ("速報", "確報", "速報取消")
_MOST = 999_999
_MAX_REISSUES = 9


def with_check_digit(digits: str) -> str:
    return digits + str(ean.calc_check_digit(digits))


def barcode_digits(slip: Collection) -> str:
    details = slip.details
    whose = f"91{details['company']}{slip.customer.payer_id}{slip.pk % 10**9:09}"
    return with_check_digit(
        f"{whose}{details['reissues']}{slip.due_date:%y%m%d}{int(details['stamp'])}{slip.amount:06}"
    )


def printed(slip: Collection) -> dict[str, Any]:
    """For its page of a PDF. Each bar is its start and width, in modules."""
    digits = barcode_digits(slip)
    bars = []
    position = 0
    for colour, run in itertools.groupby(Gs1_128(digits).build()[0]):
        width = len(list(run))
        bars += [(position, width)] * (colour == "1")
        position += width
    spelt = f"(91){digits[2:8]}-{digits[8:30]}", f"{digits[30:36]}-{digits[36]}-{digits[37:43]}-{digits[43]}"
    return {"request": slip, "bars": bars, "modules": position, "spelt": spelt}


class Slips(Provider):
    name = "slips"
    label = "自社で払込票を印刷"
    methods = [PaymentMethod.STORE_SLIP]
    source = Payment.Source.SLIP
    imports = ["slip_results"]

    def missing_setup(self) -> str:
        return "" if self.settings.slip_company else "「回収の設定」で、請求書発行企業コードを登録してください。"

    def prepare(self, collections: Many[Collection]) -> dict[int, str]:
        most = min(self.settings.slip_limit, _MOST)
        obstacles = {}
        ids = [key for each in collections for key in each.invoice_ids]
        taxes = dict(Invoice.objects.filter(id__any=ids).values_list("pk", "tax"))
        for each in collections:
            net = each.amount - sum(taxes[key] for key in each.invoice_ids)
            each.details = {
                "company": self.settings.slip_company,
                "reissues": 0,
                "stamp": net >= self.settings.stamp_from,
            }
            if each.amount > most:
                obstacles[each.customer_id] = f"払込票の上限({yen_text(most)})を超えています。"
        return obstacles


def reissue_slip(*, actor: Actor, slip: Collection, due_date: date) -> None:
    with tenant_transaction(actor, Permission.PAYMENT_COLLECT) as tenant:
        slip.refresh_from_db()
        if not slip.is_pending or slip.details["reissues"] >= _MAX_REISSUES:
            raise Refused(f"再発行できるのは、結果を待っている払込票で、{_MAX_REISSUES}回までです。")
        if due_date < tenant.today():
            raise Refused("今日以降にしてください。", field="due_date")
        slip.details["reissues"] += 1
        slip.due_date = due_date
        slip.save()
        record(
            actor, "払込票の再発行", f"依頼 {slip.number}", after={"支払期限": due_date}, customer_id=slip.customer_id
        )


def _parse_barcode(text: str) -> str:
    digits = parse_code(re.sub(r"[\s()\-]", "", fold(text)) if "E" not in text.upper() else text, limit=60)
    if not re.fullmatch("91[0-9]{42}", digits) or with_check_digit(digits[:-1]) != digits:
        raise Refused("91 で始まる44桁で、検査数字の合うものにしてください。Excel を通すと桁が失われます。")
    return digits


class SlipResultImporter(ResultImporter):
    kind = "slip_results"
    title = "コンビニ収納の結果"
    description = "速報で入金済みにし、確報で確定します。確報の来ない速報と、速報のない確報は、お知らせします。"
    coded = {"区分": NEWS}
    fields = [
        Field("区分", "news", choice_parser(zip(NEWS, NEWS, strict=True)), required=True, note="、".join(NEWS)),
        Field("バーコード", "barcode", _parse_barcode, required=True, note="44桁"),
        Field("収納日", "day", parse_date, required=True),
        Field("店舗", "store", lambda text: parse_text(fold(text), limit=60)),
    ]

    def apply(self, rows: Iterator[Row]) -> None:
        listed = sorted(rows, key=lambda row: NEWS.index(row.values["news"]))
        issued = Collection.objects.filter(
            provider=Slips.name, customer__payer_id__in={row.values["barcode"][8:20] for row in listed}
        )
        slips = {barcode_digits(slip)[:29]: slip for slip in issued.select_related("customer")}
        self._known = {
            each.key: each for each in Payment.objects.filter(collection__any=[slip.pk for slip in slips.values()])
        }
        with self.booking(slip.customer_id for slip in slips.values()) as book:
            for row in listed:
                slip = slips.get(row.values["barcode"][:29])
                if not slip:
                    self.reject(row, "barcode", "発行した払込票にありません。")
                    continue
                self.count(
                    self._book(book, row, slip),
                    顧客ID=slip.customer.code,
                    区分=row.values["news"],
                    収納日=row.values["day"],
                )

    def _book(self, book: LedgerSession, row: Row, slip: Collection) -> bool:
        news, digits, day, store = (row.values.get(name, "") for name in ("news", "barcode", "day", "store"))
        key = "slip." + self.numbered(f"{news}:{digits}.{day}").partition(":")[2]
        payment = self._known.get(key)
        if payment:
            payment.collection = slip
            if news == FINAL and payment.state == Payment.State.PROVISIONAL:
                book.keep(payment).state = Payment.State.APPLIED
                return True
            if news == WITHDRAWN and payment.state == Payment.State.PROVISIONAL:
                results.record_chargeback(book, payment, WITHDRAWN)
                return True
            if news != FINAL or payment.stands or (key := f"{key}.final") in self._known:
                return False
        state = {EARLY: Payment.State.PROVISIONAL, FINAL: Payment.State.APPLIED, WITHDRAWN: Payment.State.REVERSED}[
            news
        ]
        payment = self._known[key] = results.payment_for(
            slip, key, day, int(digits[37:43]), state=state, reference=store
        )
        if news == WITHDRAWN:  # Its 速報 may still come.
            book.keep(payment)
            return True
        if news == FINAL:
            payment.note = "速報のない確報"
            self.warn(row, "news", "有効な速報のない確報です。入金として記録します。決済代行会社に確認してください。")
        results.record_paid(book, payment)
        return True
