"""The form that issues an API token."""

from django import forms

from common.forms import Form, date_field, text_field


class TokenForm(Form):
    """A new token's name, expiry and permissions. The page supplies the permissions to choose from."""

    name = text_field("名前", limit=100)
    last_day = date_field("有効期限", required=False, help_text="空欄なら、失効させるまで使えます。")
    permissions = forms.MultipleChoiceField(label="権限", widget=forms.CheckboxSelectMultiple({"class": "wide"}))
