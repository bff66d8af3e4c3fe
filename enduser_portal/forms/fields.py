"""The name, address, contact and date fields that several of My Page's forms share."""

from functools import partial

from django import forms

from common.japanese.identifiers import parse_email, parse_phone, parse_postcode
from common.japanese.text import parse_kana, parse_text
from enduser_portal.forms.base import parsed_field
from orders.fibre.order_fields import parse_date_as_text


def name_fields() -> dict[str, forms.Field]:
    """Builds the fields for a name and its reading in katakana."""
    return {
        "name": parsed_field(
            partial(parse_text, limit=120), "お名前", "Name", "Use at most 120 characters.", autocomplete="name"
        ),
        "name_kana": parsed_field(
            parse_kana, "お名前(カナ)", "Name in katakana", "Use katakana, hiragana or Roman letters."
        ),
    }


def address_fields() -> dict[str, forms.Field]:
    """Builds the fields for a postcode and an address."""
    return {
        "postcode": parsed_field(
            parse_postcode,
            "郵便番号",
            "Postcode",
            "Enter seven digits, such as 100-0005.",
            autocomplete="postal-code",
            inputmode="numeric",
        ),
        "address": parsed_field(
            partial(parse_text, limit=200),
            "住所",
            "Address",
            "Use at most 200 characters.",
            autocomplete="street-address",
        ),
    }


def contact_fields() -> dict[str, forms.Field]:
    """Builds the fields for a postcode, an address, a phone number and an email address."""
    return address_fields() | {
        "phone": parsed_field(
            parse_phone,
            "電話番号",
            "Phone number",
            "Enter a Japanese number of 10 or 11 digits.",
            autocomplete="tel",
            inputmode="tel",
        ),
        "email": parsed_field(
            parse_email,
            "メールアドレス",
            "Email address",
            "Enter a valid address.",
            autocomplete="email",
            inputmode="email",
        ),
    }


def date_field(label: str, english_label: str) -> forms.Field:
    """Builds a required date field."""
    return parsed_field(parse_date_as_text, label, english_label, "Enter a date, such as 2026-04-01.", type="date")
