"""The input fields that orders and quotes share, and what turns their values into an order's options and works."""

import re
from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

from bssplatform.api import inputs
from bssplatform.api.inputs import input_serializer
from common.errors import Refused
from common.japanese.identifiers import parse_phone
from contracts.catalog.services.store import load_tariff
from contracts.services.items import MAX_QUANTITY
from orders.fibre import options
from orders.fibre.options import Options, OrderedNumber
from orders.fibre.order_fields import OrderField
from orders.forms.options import NUMBER_CHOICES
from orders.works import Works

_NUMBER_SOURCES = {"new": options.NEW_NUMBER, "ported": options.PORTED, "carried_over": options.CARRIED_OVER}


def _parse_time(text: str) -> str:
    if not re.fullmatch("([01][0-9]|2[0-3]):[0-5][0-9]", text):
        raise Refused("09:30 のように入力してください。")
    return text


_NUMBER = input_serializer(
    "OrderedNumber",
    source=inputs.choice(list(_NUMBER_SOURCES.items()), required=True),
    number=inputs.parsed_text(parse_phone, "Unless it is new."),
    **{name: inputs.choice(values, label) for name, (label, values) in NUMBER_CHOICES.items()},
    addons=inputs.list_of(
        inputs.parsed_text(str, required=True), "The codes of the options and the rented device on this number."
    ),
)
OPTIONS = input_serializer(
    "Options",
    items=inputs.dict_of(inputs.integer(0, MAX_QUANTITY), "The quantity that each item is to have. 0 ends it."),
    numbers=inputs.list_of(_NUMBER(), "Telephone numbers to add.", max_length=options.MAX_VOICE_NUMBERS),
    ended_numbers=inputs.list_of(inputs.parsed_text(parse_phone, required=True)),
    addon_numbers=inputs.list_of(
        inputs.parsed_text(parse_phone, required=True), "The held numbers for which add-ons begin or end."
    ),
    prices=inputs.dict_of(inputs.yen(), "For the items that have no list price."),
)
WORKS = input_serializer(
    "Works",
    rows=inputs.dict_of(
        inputs.integer(1, MAX_QUANTITY), "The quantity of each work. Without `works`, the catalog's usual ones apply."
    ),
    time=inputs.parsed_text(_parse_time, "When they start, as HH:MM.", allow_blank=False),
    instalments=inputs.integer(1, 120),
)


def inputs_for_order_fields(order_fields: Iterable[OrderField]) -> dict[str, inputs.InputField]:
    """Returns an input field for each field of an order form, by name."""
    input_fields = {}
    for field in order_fields:
        if field.choices:
            input_fields[field.name] = inputs.choice(field.choices, field.label)
        else:
            input_fields[field.name] = inputs.parsed_text(field.parse, field.label)
    return input_fields


def pick(values: Mapping[str, Any], *names: str) -> dict[str, Any]:
    """Returns those of the named values that were sent."""
    return {name: values[name] for name in names if name in values}


def refuse_unused_fields(values: Mapping[str, Any], used_names: Iterable[str], prefix: str = "") -> None:
    """Refuses a value that does not apply to the order, instead of silently dropping it.

    `prefix` is the path of the nested object that the values came in, for the error's field name.
    """
    filled_names = {name for name, value in values.items() if value}
    unused_names = filled_names - set(used_names)
    if unused_names:
        name = min(unused_names)
        raise Refused(f"{name} は、この種別と内容のオーダーでは使いません。", field=f"{prefix}{name}")


def build_options(values: Mapping[str, Any], plan: str) -> Options:
    """Returns the options that a request orders on a plan. It refuses unknown items and add-ons."""
    requested = values.get("options", {})
    items = requested.get("items", {})
    prices = requested.get("prices", {})
    tariff = load_tariff()
    addon_codes = {
        code for code, item in options.offered_items(tariff, plan).items() if item.role in options.PER_NUMBER_ROLES
    }
    unknown_codes = {*items, *prices} - tariff.items.keys()
    if unknown_codes:
        raise Refused(f"品目 {min(unknown_codes)} はありません。", field="options")
    return Options(
        items=items,
        numbers=[_build_number(number, addon_codes) for number in requested.get("numbers", ())],
        ended_numbers=requested.get("ended_numbers", []),
        prices=prices,
        addon_numbers=requested.get("addon_numbers", []),
    )


def _build_number(values: dict[str, Any], addon_codes: set[str]) -> OrderedNumber:
    ordered = OrderedNumber(**(values | {"source": _NUMBER_SOURCES[values["source"]]}))
    unknown_codes = set(ordered.addons) - addon_codes
    if unknown_codes:
        code = min(unknown_codes)
        raise Refused(f"{code} は、このプランの番号ごとの付加サービスではありません。", field="options.numbers")
    if ordered.number and ordered.source == options.NEW_NUMBER:
        raise Refused("新しく取る番号は指定できません。", field="options.numbers")
    return ordered


def build_works(values: Mapping[str, Any], kind: str, plan: str, today: date) -> Works:
    """Returns the works that a request orders, or the catalog's usual ones if it names none."""
    if "works" in values:
        return Works(**values["works"])
    return Works.suggested(load_tariff().plan_catalog[plan], kind, plan, today)
