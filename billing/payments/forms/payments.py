"""The forms that enter, match, reverse and refund payments."""

from typing import Any

from django import forms

from billing.payments.forms.fields import idempotency_key_field
from common.forms import Form, RowField, date_field, text_field, yen_field
from common.japanese.numbers import yen_text
from customers.forms import customer_field


class PaymentForm(Form):
    """A payment that staff enter by hand."""

    day = date_field("入金日")
    amount = yen_field("金額")
    note = text_field("摘要", limit=200, required=False)
    key = idempotency_key_field()


class _CardPaymentField(RowField):
    def label_from_instance(self, row: Any) -> str:
        return f"{row.day:%Y/%m/%d} のカード決済({yen_text(int(row.refundable))} まで)"


class RefundForm(Form):
    """How much of a customer's credit to pay out, and to which card payment if any."""

    amount = yen_field("金額")
    payment = _CardPaymentField(
        "返金するカード決済",
        required=False,
        help_text="選ぶと、そのカードへ返金します。選ばなければ、振込などで返したことを記帳します。",
    )
    note = text_field("摘要", limit=200, required=False)
    key = idempotency_key_field()


class MatchForm(Form):
    """The customer whom a waiting transfer is from, and how to match it."""

    customer = customer_field("顧客ID")
    bears_fee = forms.BooleanField(
        label="不足は振込手数料",
        required=False,
        initial=True,
        help_text="不足が手数料の範囲なら、当社の負担として消し込みます。",
    )
    remembers = forms.BooleanField(
        label="この名義を覚える", required=False, initial=True, help_text="次からは自動で照合します。"
    )


class ReversalForm(Form):
    """The reason for reversing a payment."""

    reason = text_field("理由", limit=200)
