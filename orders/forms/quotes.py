"""The forms of the quote page."""

from django import forms

from common.forms import Form, date_field, text_field


class QuotePlanForm(Form):
    """Asks which plan to quote."""

    plan = forms.ChoiceField(label="プラン")


class QuoteForm(Form):
    """Asks whom the quote is for and when service would start. The page appends the plan's options and works."""

    recipient = text_field("宛名", limit=120, required=False)
    start = date_field("利用開始日")
