"""The form that records an outage or a disaster."""

import re

from django import forms

from common.forms import Form, ParsedField, date_field, text_field
from common.japanese.datetimes import parse_moment
from common.japanese.text import fold
from contracts.models import CAUSES
from contracts.timeline import Cause


def _words_field(label: str, hint: str) -> ParsedField:
    """Builds an optional text area that is read as a list, split at spaces and commas."""

    def split_words(text: str) -> list[str]:
        return [word for word in re.split(r"[\s,、]+", fold(text)) if word]

    return ParsedField(
        split_words, label=label, empty=(), required=False, widget=forms.Textarea({"rows": 3}), help_text=hint
    )


def _datetime_field(label: str, hint: str = "") -> ParsedField:
    return ParsedField(parse_moment, label=label, widget=forms.TextInput({"type": "datetime-local"}), help_text=hint)


class ReliefForm(Form):
    """Records an outage (between two times) or a disaster (between two days), and selects the affected contracts."""

    sections = {"codes": "対象の契約(指定した条件すべてに合うもの)"}
    conditions = {
        "since": ("cause", ["outage"]),
        "until": ("cause", ["outage"]),
        "first_day": ("cause", ["disaster"]),
        "last_day": ("cause", ["disaster"]),
        "percent": ("cause", ["disaster"]),
    }

    cause = forms.ChoiceField(
        label="種別",
        choices=[(cause, CAUSES[cause]) for cause in (Cause.OUTAGE, Cause.DISASTER)],
        widget=forms.RadioSelect,
    )
    title = text_field("件名", limit=60, help_text="請求書に載ります。")
    since = _datetime_field("故障を知った日時", "ここから、料金表の時間(標準は24時間)ごとに1日分の月額料金を返します。")
    until = _datetime_field("回復した日時")
    first_day = date_field("減免の初日")
    last_day = date_field("減免の最終日")
    percent = forms.IntegerField(label="減額率(%)", min_value=1, max_value=100)
    codes = _words_field("契約ID・回線ID", "表計算ソフトの列を貼り付けられます。")
    places = _words_field("お客さまの郵便番号・住所", "先頭の部分です。例: 920、石川県輪島市")
    plans = forms.MultipleChoiceField(label="プラン", required=False, widget=forms.SelectMultiple({"size": 6}))
    everyone = forms.BooleanField(label="条件なしで、すべての契約", required=False)
