"""The form class and the bilingual text field that My Page's forms are built from."""

from collections.abc import Callable
from typing import Any

from django import forms

from common.errors import Refused
from common.forms import Form, ParsedField
from common.web.i18n import t


class PortalForm(Form):
    """An empty form in My Page's layout, to which a page adds its fields."""

    template_name = "portal/form.html"


def parsed_field(
    parse: Callable[[str], Any],
    label: str,
    english_label: str,
    english_error: str,
    *,
    required: bool = True,
    **attrs: Any,
) -> ParsedField:
    """Builds a text field that is read by `parse`, with `attrs` as its input's HTML attributes.

    Parsers refuse in Japanese only, so a reader of English gets `english_error` instead.
    """

    def parse_in_language(text: str) -> Any:
        try:
            return parse(text)
        except Refused as refusal:
            raise Refused(t(str(refusal), english_error)) from None

    return ParsedField(
        parse_in_language, label=t(label, english_label), required=required, widget=forms.TextInput(attrs)
    )
