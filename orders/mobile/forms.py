from django import forms

from common.forms import Form, ParsedField, text_field
from common.japanese.eras import parse_moment
from orders.forms.sections import choice_field
from orders.mobile.services import identity


def _method_field() -> forms.ChoiceField:
    field = choice_field("確認の方法", identity.METHODS, required=True)
    field.help_text = "2026年4月から、オンラインでは画像だけの確認は足りません。"
    return field


class VerdictForm(Form):
    conditions = {"method": ("verdict", [identity.PASSED])}

    verdict = forms.ChoiceField(
        label="判定",
        choices=[(each, each) for each in identity.VERDICTS],
        widget=forms.RadioSelect,
        help_text="判定不可と、2回目の不備は、申込をキャンセルします。",
    )
    method = _method_field()
    note = text_field("理由・備考", limit=300, required=False, help_text="不備の理由は、お客さまへのメールに載ります。")


class ElsewhereForm(Form):
    method = _method_field()
    checker = text_field("確認者", limit=120)
    at = ParsedField(parse_moment, label="確認日時", widget=forms.TextInput({"type": "datetime-local"}))
    note = text_field("備考", limit=300, required=False)
