"""The form of a webhook endpoint."""

from django import forms

from alarms.webhooks.addresses import MAX_URL
from common.forms import Form, text_field


class EndpointForm(Form):
    """An endpoint's URL and events. For a new one, the page drops `is_enabled` and `renews_secret`."""

    name = text_field("名前", limit=100)
    url = text_field("URL", limit=MAX_URL)
    is_enabled = forms.BooleanField(label="有効", required=False)
    renews_secret = forms.BooleanField(
        label="署名キーを再発行", required=False, help_text="いまのキーは使えなくなります。"
    )
    events = forms.MultipleChoiceField(label="イベント", widget=forms.CheckboxSelectMultiple({"class": "wide"}))
