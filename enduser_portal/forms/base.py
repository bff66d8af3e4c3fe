from collections.abc import Callable
from typing import Any

from django import forms

from common.errors import Refused
from common.forms import Form, ParsedField
from enduser_portal.i18n import t


class PortalForm(Form):
    template_name = "portal/form.html"


def parsed(parse: Callable[[str], Any], label: str, english: str, wanted: str, **options: Any) -> ParsedField:
    """`wanted` says in English what the parser would say in Japanese. The other options are the input's attributes."""

    def read(text: str) -> Any:
        try:
            return parse(text)
        except Refused as refusal:
            raise Refused(t(str(refusal), wanted)) from None

    required = options.pop("required", True)
    return ParsedField(read, label=t(label, english), required=required, widget=forms.TextInput(options))


def password_field(label: str, autocomplete: str) -> forms.CharField:
    hint = (
        t("10文字以上。推測されやすいものは使えません。", "At least 10 characters, and hard to guess.")
        if autocomplete == "new-password"
        else ""
    )
    return forms.CharField(
        label=label,
        strip=False,
        max_length=200,
        help_text=hint,
        widget=forms.PasswordInput({"autocomplete": autocomplete}),
    )
