"""The form of an event's recipients."""

import re

from django import forms

from alarms.events import MAX_RECIPIENTS
from common.errors import Refused
from common.forms import Form, ParsedField
from common.japanese.identifiers import parse_email
from common.japanese.text import fold

_MAX_QUOTED_LENGTH = 60


def _parse_addresses(text: str) -> list[str]:
    """Parses a list of email addresses, dropping those that repeat in any case."""
    addresses = {}
    for part in filter(None, re.split(r"[\s,;、]+", fold(text))):
        try:
            addresses[part.lower()] = parse_email(part)
        except Refused as refusal:
            raise Refused(f"「{part[:_MAX_QUOTED_LENGTH]}」は{refusal}") from None
    return list(addresses.values())


def _addresses_field(label: str) -> ParsedField:
    hint = f"1行に1件、{MAX_RECIPIENTS} 件まで。"
    widget = forms.Textarea({"rows": MAX_RECIPIENTS})
    return ParsedField(_parse_addresses, label=label, empty=(), required=False, widget=widget, help_text=hint)


class RecipientsForm(Form):
    """Who is mailed about an event, or about every event of its group."""

    enabled = forms.BooleanField(label="通知する", required=False)
    to = _addresses_field("To")
    cc = _addresses_field("Cc")
    whole_group = forms.BooleanField(label="まとめて設定", required=False)
