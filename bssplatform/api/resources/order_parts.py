"""The parts that orders and quotes share."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from bssplatform.api.inputs import Choice, Text, by_code, input_serializer, several, whole, yen
from common.errors import Refused
from common.japanese.identifiers import parse_phone
from contracts.catalog.services.store import load_tariff
from contracts.services.items import MAX_QUANTITY
from orders.fibre import options
from orders.fibre.options import Options, OrderedNumber
from orders.fibre.order_fields import OrderField
from orders.forms.options import NUMBER_CHOICES
from orders.works import Works

_SOURCES = {"new": options.NEW_NUMBER, "ported": options.PORTED, "carried_over": options.CARRIED_OVER}


def _parse_time(text: str) -> str:
    if not re.fullmatch("([01][0-9]|2[0-3]):[0-5][0-9]", text):
        raise Refused("09:30 のように入力してください。")
    return text


_NUMBER = input_serializer(
    "OrderedNumber",
    source=Choice(list(_SOURCES.items()), required=True),
    number=Text(parse_phone, "Unless it is new."),
    **{name: Choice(values, label) for name, (label, values) in NUMBER_CHOICES.items()},
    addons=several(Text(str, required=True), "The codes of the options and the rented device on this number."),
)
OPTIONS = input_serializer(
    "Options",
    items=by_code(whole(0, MAX_QUANTITY), "The quantity that each item is to have. 0 ends it."),
    numbers=several(_NUMBER(), "Telephone numbers to add.", most=options.MAX_VOICE_NUMBERS),
    ended_numbers=several(Text(parse_phone, required=True)),
    addon_numbers=several(Text(parse_phone, required=True), "The held numbers for which add-ons begin or end."),
    prices=by_code(yen(), "For the items that have no list price."),
)
WORKS = input_serializer(
    "Works",
    rows=by_code(whole(1, MAX_QUANTITY), "The quantity of each work. Without `works`, the catalog's usual ones apply."),
    time=Text(_parse_time, "When they start, as HH:MM.", allow_blank=False),
    instalments=whole(1, 120),
)


def particular_fields(particulars: Iterable[OrderField]) -> dict[str, Any]:
    return {
        each.name: Choice(each.choices, each.label) if each.choices else Text(each.parse, each.label)
        for each in particulars
    }


def require_all_used(given: Mapping[str, Any], used: Iterable[str], within: str = "") -> None:
    """What does not apply to an order is refused, and not dropped."""
    for name in sorted({name for name, value in given.items() if value} - set(used)):
        raise Refused(f"{name} は、この種別と内容のオーダーでは使いません。", field=f"{within}{name}")


def options_in(values: Mapping[str, Any], plan: str) -> Options:
    given = values.get("options", {})
    tariff = load_tariff()
    addons = {code for code, item in options.offered(tariff, plan).items() if item.role in options.ON_A_NUMBER}
    numbers = [OrderedNumber(**each | {"source": _SOURCES[each["source"]]}) for each in given.get("numbers", ())]
    for code in sorted({*given.get("items", ()), *given.get("prices", ())} - tariff.items.keys()):
        raise Refused(f"品目 {code} はありません。", field="options")
    for ordered in numbers:
        for code in sorted(set(ordered.addons) - addons):
            raise Refused(f"{code} は、このプランの番号ごとの付加サービスではありません。", field="options.numbers")
        if ordered.number and ordered.source == options.NEW_NUMBER:
            raise Refused("新しく取る番号は指定できません。", field="options.numbers")
    ended = given.get("ended_numbers", [])
    addons = given.get("addon_numbers", [])
    return Options(given.get("items", {}), numbers, ended, given.get("prices", {}), addons)


def works_in(values: Mapping[str, Any], kind: str, plan: str) -> Works:
    return (
        Works(**values["works"]) if "works" in values else Works.suggested(load_tariff().plan_catalog[plan], kind, plan)
    )
