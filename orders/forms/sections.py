"""The parts of an order form, built from the particulars."""

from collections.abc import Sequence
from typing import Any

from django import forms

from common.forms import Form, ParsedField, date_field
from common.japanese.identifiers import parse_postcode
from orders.fibre import order_fields
from orders.fibre.order_fields import OrderField, Section
from orders.models import Area

Condition = tuple[str, Sequence[str]]


def choice_field(
    label: str, values: Sequence[str], *, required: bool = False, empty: str = "(指定なし)"
) -> forms.ChoiceField:
    choices = [*([] if required else [("", empty)]), *((value, value) for value in values)]
    return forms.ChoiceField(label=label, choices=choices, required=required)


def field_of(particular: OrderField) -> forms.Field:
    shared: dict[str, Any] = {"required": particular.required, "help_text": particular.hint}
    if particular.choices:
        return choice_field(particular.label, particular.choices, required=particular.required)
    if particular.parse is order_fields.parse_day:
        shared["widget"] = date_field("").widget
    elif particular.parse is parse_postcode:
        address = particular.name.replace("postcode", "address")
        shared["widget"] = forms.TextInput({"class": "short", "data-fills": f"id_{address}"})
    return ParsedField(particular.parse, label=particular.label, **shared)


def add_sections(form: Form, sections: Sequence[Section], when: Condition | None = None) -> None:
    for section in sections:
        form.add({each.name: field_of(each) for each in section.particulars}, section=section.title, when=when)


def add_area(form: Form) -> None:
    choices = [("", "住所から判定"), *Area.choices]
    hint = "東西の境にある町でだけ、指定します。"
    form.add({"area": forms.ChoiceField(label="エリア", choices=choices, required=False, help_text=hint)})
