"""Convenience-store payment slips (払込票) that the tenant prints itself, and their barcodes."""

import itertools
import re
from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from typing import Any

from barcode.codex import Gs1_128
from stdnum import ean

from billing.invoices.models import Invoice
from billing.payments.models import Collection, Payment
from billing.payments.providers.base import SLIPS, Provider
from common.dates import date_text, month_text
from common.errors import Refused
from common.japanese.numbers import yen_text
from common.japanese.text import fold
from customers.models import PaymentMethod
from tenants.audit.log import record
from tenants.locking import LockArea, write_transaction
from tenants.permissions import Actor, Permission

CONFIRMED_WITHIN = timedelta(days=28)
"""How long a store's provisional report may wait for its final one, before staff are shown it."""
_MAX_AMOUNT = 999_999
_MAX_REISSUES = 9
_MAX_PREFIX_LENGTH = 9

# Where the parts are, among a barcode's 44 digits.
_SLIP_ID = slice(0, 29)
"""The digits that name a slip. They stay the same when it is reissued."""
_FREE_FIELD = slice(8, 29)
_FREE_FIELD_LENGTH = 21
_PAYER_ID = slice(8, 20)
"""In a barcode with no prefix."""
_REQUEST_ID = slice(8 + _MAX_PREFIX_LENGTH, 29)
"""In a barcode with a prefix."""
BARCODE_AMOUNT = slice(37, 43)


class Slips(Provider):
    """Issues a slip for each request, which the customer pays at a convenience store."""

    name = SLIPS
    label = "自社で払込票を印刷"
    methods = [PaymentMethod.STORE_SLIP]
    source = Payment.Source.SLIP
    is_default = True
    imports = ["slip_results"]

    def missing_setup(self) -> str:
        return "" if self.settings.slip_company else "「回収の設定」で、請求書発行企業コードを登録してください。"

    def prepare(self, collections: Sequence[Collection]) -> dict[int, str]:
        limit = min(self.settings.slip_limit, _MAX_AMOUNT)
        taxes = _included_taxes(collections)
        obstacles = {}
        for slip, tax in zip(collections, taxes, strict=True):
            slip.details = {
                "company": self.settings.slip_company,
                "prefix": self.settings.slip_prefix,
                "reissues": 0,
                "tax": tax,
                # The tax may be left out of this only because the receipt states it.
                "stamp": slip.amount - tax >= self.settings.stamp_from,
            }
            if slip.amount > limit:
                obstacles[slip.customer_id] = f"払込票の上限({yen_text(limit)})を超えています。"
        return obstacles


def _included_taxes(slips: Sequence[Collection]) -> list[int]:
    """Returns the tax in each slip's amount. A partly paid invoice bears its share, and interest bears none."""
    invoice_ids = [invoice_id for slip in slips for invoice_id in slip.invoice_ids]
    unpaid = Invoice.objects.filter(id__any=invoice_ids, total__gt=0)
    taxes = {
        invoice_id: tax * min(balance, total) // total
        for invoice_id, tax, total, balance in unpaid.values_list("pk", "tax", "total", "payment__balance")
    }
    return [sum(taxes.get(invoice_id, 0) for invoice_id in slip.invoice_ids) for slip in slips]


def parse_prefix(text: str) -> str:
    """Parses the collector's code for the start of the free field. Its length is kept, with any leading zeros."""
    digits = fold(text)
    if not re.fullmatch(f"[0-9]{{1,{_MAX_PREFIX_LENGTH}}}", digits):
        raise Refused(f"{_MAX_PREFIX_LENGTH}桁までの数字にしてください。")
    return digits


def with_check_digit(digits: str) -> str:
    """Returns the digits with their GS1 check digit appended."""
    return digits + str(ean.calc_check_digit(digits))


def barcode_digits(slip: Collection) -> str:
    """Returns the 44 digits of a slip's barcode."""
    details = slip.details
    slip_id = f"91{details['company']}{_free_field(slip, details.get('prefix', ''))}"
    stamp_flag = "1" if details["stamp"] else "0"
    return with_check_digit(f"{slip_id}{details['reissues']}{slip.due_date:%y%m%d}{stamp_flag}{slip.amount:06}")


def _free_field(slip: Collection, prefix: str) -> str:
    if prefix:
        return prefix + str(slip.pk).zfill(_FREE_FIELD_LENGTH - len(prefix))
    return f"{slip.customer.payer_id}{slip.pk % 10**9:09}"


def find_slips(barcodes: Iterable[str]) -> dict[str, Collection]:
    """Returns the issued slip that each barcode is from, whatever the settings were when it was issued."""
    wanted = set(barcodes)
    issued = Collection.objects.filter(provider=SLIPS).select_related("customer")
    of_payers = issued.filter(customer__payer_id__in={barcode[_PAYER_ID] for barcode in wanted})
    by_free_field = {_free_field(slip, ""): slip for slip in of_payers}
    by_id = {slip.pk: slip for slip in issued.filter(id__any={int(barcode[_REQUEST_ID]) for barcode in wanted})}
    found = {}
    for barcode in wanted:
        slip = by_free_field.get(barcode[_FREE_FIELD]) or by_id.get(int(barcode[_REQUEST_ID]))
        # Erasing a customer empties their slips' details, which leaves only the free field to go by.
        if slip and ("company" not in slip.details or barcode_digits(slip)[_SLIP_ID] == barcode[_SLIP_ID]):
            found[barcode] = slip
    return found


def printed_slip(slip: Collection) -> dict[str, Any]:
    """Returns what the layout needs to print a slip. Each bar is its start and its width, in barcode modules."""
    digits = barcode_digits(slip)
    bars = []
    position = 0
    for colour, run in itertools.groupby(Gs1_128(digits).build()[0]):
        width = len(list(run))
        if colour == "1":
            bars.append((position, width))
        position += width
    caption_lines = (
        f"(91){digits[2:8]}-{digits[8:30]}",
        f"{digits[30:36]}-{digits[36]}-{digits[BARCODE_AMOUNT]}-{digits[43]}",
    )
    # The slips of release 0.1.0 did not record their tax.
    tax = slip.details["tax"] if "tax" in slip.details else _included_taxes([slip])[0]
    customer = slip.customer
    return {
        "recipient": {"postcode": customer.postcode, "address": customer.address, "name": customer.display_name},
        "payer_id": customer.payer_id,
        "month": month_text(slip.month),
        "has_carry_over": len(slip.invoice_ids) > 1,
        "due_date": date_text(slip.due_date),
        "amount": yen_text(slip.amount),
        "tax": yen_text(tax) if tax else "",
        "needs_stamp": bool(slip.details["stamp"]),
        "bars": bars,
        "modules": position,
        "digits": caption_lines,
    }


def reissue_slip(*, actor: Actor, slip: Collection, due_date: date) -> None:
    """Gives an unpaid slip a new due date, and so a new barcode. A payment with the old slip is still accepted."""
    with write_transaction(actor, Permission.PAYMENT_COLLECT, locks=[LockArea.MONEY.of(slip.customer_id)]) as tenant:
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
