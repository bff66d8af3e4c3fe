"""Fields that several of My Page's forms have."""

from datetime import date
from functools import partial

from django import forms

from common.japanese.identifiers import parse_email, parse_phone, parse_postcode
from common.japanese.numbers import yen_text
from common.japanese.text import parse_kana, parse_text
from contracts.catalog.services.store import load_tariff
from enduser_portal.forms.base import parsed
from enduser_portal.i18n import t
from orders.fibre.order_fields import parse_day
from orders.mobile import order_fields, selectors


def name_fields() -> dict[str, forms.Field]:
    return {
        "name": parsed(
            partial(parse_text, limit=120), "お名前", "Name", "Use at most 120 characters.", autocomplete="name"
        ),
        "name_kana": parsed(parse_kana, "お名前(カナ)", "Name in katakana", "Use katakana, hiragana or Roman letters."),
    }


def place_fields() -> dict[str, forms.Field]:
    return {
        "postcode": parsed(
            parse_postcode,
            "郵便番号",
            "Postcode",
            "Enter seven digits, such as 100-0005.",
            autocomplete="postal-code",
            inputmode="numeric",
        ),
        "address": parsed(
            partial(parse_text, limit=200),
            "住所",
            "Address",
            "Use at most 200 characters.",
            autocomplete="street-address",
        ),
    }


def contact_fields() -> dict[str, forms.Field]:
    return place_fields() | {
        "phone": parsed(
            parse_phone,
            "電話番号",
            "Phone number",
            "Enter a Japanese number of 10 or 11 digits.",
            autocomplete="tel",
            inputmode="tel",
        ),
        "email": parsed(
            parse_email,
            "メールアドレス",
            "Email address",
            "Enter a valid address.",
            autocomplete="email",
            inputmode="email",
        ),
    }


def day_field(label: str, english: str) -> forms.Field:
    return parsed(parse_day, label, english, "Enter a date, such as 2026-04-01.", type="date")


def size_field() -> forms.ChoiceField:
    sizes = zip(order_fields.SIM_SIZES, ("Nano SIM", "Micro SIM", "Standard SIM"), strict=True)
    return forms.ChoiceField(
        label=t("SIM のサイズ", "SIM size"), choices=[(size, t(size, english)) for size, english in sizes]
    )


def option_fields(plan: str, today: date) -> dict[str, forms.Field]:
    tariff = load_tariff()
    offers = {code: offer for code in selectors.options_of(tariff, plan) if (offer := tariff.offer(code, plan))}
    choices = [
        (code, f"{offer.item.name} {yen_text(offer.price.on(today))}{t('/月', ' a month')}")
        for code, offer in offers.items()
    ]
    label = t("オプション(税抜)", "Options (before tax)")
    return (
        {
            "options": forms.MultipleChoiceField(
                label=label, choices=choices, required=False, widget=forms.CheckboxSelectMultiple
            )
        }
        if choices
        else {}
    )
