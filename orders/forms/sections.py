"""Builds form fields from the declarations in `orders.fibre.order_fields`."""

from collections.abc import Sequence
from typing import Any

from django import forms

from common.forms import Form, ParsedField, date_field
from common.japanese.identifiers import parse_postcode
from orders.fibre import order_fields
from orders.fibre.order_fields import OrderField, Section
from orders.models import Area

Condition = tuple[str, Sequence[str]]
"""The name of another field, and the values of it for which a field applies."""


def choice_field(
    label: str, values: Sequence[str], *, required: bool = False, empty: str = "(指定なし)"
) -> forms.ChoiceField:
    """Returns a select whose values are their own labels. An optional one starts with the `empty` choice."""
    choices = [(value, value) for value in values]
    if not required:
        choices.insert(0, ("", empty))
    return forms.ChoiceField(label=label, choices=choices, required=required)


def _build_form_field(order_field: OrderField) -> forms.Field:
    arguments: dict[str, Any] = {"required": order_field.required, "help_text": order_field.hint}
    if order_field.choices:
        return choice_field(order_field.label, order_field.choices, required=order_field.required)
    if order_field.parse is order_fields.parse_date_as_text:
        arguments["widget"] = date_field("").widget
    elif order_field.parse is parse_postcode:
        address = order_field.name.replace("postcode", "address")
        arguments["widget"] = forms.TextInput({"class": "short", "data-fills": f"id_{address}"})
    return ParsedField(order_field.parse, label=order_field.label, **arguments)


def section_fields(section: Section) -> dict[str, forms.Field]:
    """Returns a section's form fields by name."""
    return {order_field.name: _build_form_field(order_field) for order_field in section.particulars}


def add_sections(form: Form, sections: Sequence[Section], when: Condition | None = None) -> None:
    """Appends the sections' fields to a form, each section under its heading."""
    for section in sections:
        form.add(section_fields(section), section=section.title, when=when)


def add_area(form: Form) -> None:
    """Appends the field that overrides the area in a town on the border between NTT East and West."""
    choices = [("", "住所から判定"), *Area.choices]
    hint = "東西の境にある町でだけ、指定します。"
    form.add({"area": forms.ChoiceField(label="エリア", choices=choices, required=False, help_text=hint)})


def add_order_sections(form: Form, kind: str, service: str) -> None:
    """Appends the sections for a kind of order, with the area field after the site's address."""
    for section in order_fields.sections_of(kind, service):
        add_sections(form, [section])
        if section is order_fields.SITE:
            add_area(form)


def add_line_sections(form: Form) -> None:
    """Appends the fields of a line's record. All of them are optional, as staff may know only some."""
    add_sections(form, [order_fields.LINE, order_fields.SITE])
    add_area(form)
    add_sections(form, [order_fields.MANAGER, order_fields.SUPPORT])
    for field in form.fields.values():
        field.required = False
