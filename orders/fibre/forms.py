"""The parts of an order form, built from the particulars and from what the plan offers."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

from django import forms

from common.forms import Form, ParsedField, date_field
from common.japanese.identifiers import parse_phone, parse_postcode, phone_text
from common.japanese.numbers import yen_text
from contracts.catalog.repricing import PRICE_NAMES
from contracts.catalog.schema import Role
from contracts.catalog.tariff import Tariff
from contracts.items import MAX_QUANTITY
from orders.fibre import options, particulars
from orders.fibre.options import Options, OrderedNumber
from orders.fibre.particulars import Particular, Section
from orders.models import Area

Condition = tuple[str, Sequence[str]]
_NUMBER_CHOICES = {
    "right": ("電話加入権の取扱い", ("利用休止", "加入権解除")),
    "service": ("ご利用中の電話サービス", ("NTT東西加入電話", "その他サービス事業者")),
    "directory": ("電話帳掲載", ("掲載する(番号案内する)", "掲載しない(番号案内する)", "掲載も番号案内もしない")),
}


def _choice(
    label: str, values: Sequence[str], *, required: bool = False, empty: str = "(指定なし)"
) -> forms.ChoiceField:
    choices = [*([] if required else [("", empty)]), *((value, value) for value in values)]
    return forms.ChoiceField(label=label, choices=choices, required=required)


def _field(particular: Particular) -> forms.Field:
    shared: dict[str, Any] = {"required": particular.required, "help_text": particular.hint}
    if particular.choices:
        return _choice(particular.label, particular.choices, required=particular.required)
    if particular.parse is particulars.parse_day:
        shared["widget"] = date_field("").widget
    elif particular.parse is parse_postcode:
        address = particular.name.replace("postcode", "address")
        shared["widget"] = forms.TextInput({"class": "short", "data-fills": f"id_{address}"})
    return ParsedField(particular.parse, label=particular.label, **shared)


def add_sections(form: Form, sections: Sequence[Section], when: Condition | None = None) -> None:
    for section in sections:
        form.add({each.name: _field(each) for each in section.particulars}, section=section.title, when=when)


def add_area(form: Form) -> None:
    choices, hint = [("", "住所から判定"), *Area.choices], "東西の境にある町でだけ、指定します。"
    form.add({"area": forms.ChoiceField(label="エリア", choices=choices, required=False, help_text=hint)})


class OptionFields:
    """Adds a plan's options to a form, and reads them back."""

    def __init__(
        self,
        tariff: Tariff,
        plan: str,
        day: date,
        *,
        carried_over: bool = False,
        held: Mapping[str, int] | None = None,
        numbers: Sequence[str] = (),
    ) -> None:
        self._tariff, self._plan, self._day = tariff, plan, day
        self._carried_over, self._held, self._numbers = carried_over, held or {}, numbers
        self._items = {
            code: item
            for code, item in options.offered(tariff, plan).items()
            if item.role in options.CARRIED_ROLES or not carried_over
        }

    def _codes(self, *roles: Role | None) -> list[str]:
        return [code for code, item in self._items.items() if item.role in roles]

    def _priced(self, code: str) -> str:
        item, offer = self._items[code], self._tariff.offer(code, self._plan)
        assert offer
        return f"{PRICE_NAMES[item.kind]} {yen_text(offer.price.on(self._day))}"

    def _labelled(self, role: Role) -> list[tuple[str, str]]:
        return [(code, f"{self._items[code].name}({self._priced(code)})") for code in self._codes(role)]

    def _one_of(self, label: str, role: Role) -> forms.ChoiceField:
        held = next((code for code in self._codes(role) if code in self._held), "")
        return forms.ChoiceField(
            label=label, choices=[("", "なし"), *self._labelled(role)], required=False, initial=held
        )

    def _some_of(self, label: str, choices: list[tuple[str, str]]) -> forms.MultipleChoiceField:
        held = [code for code, _ in choices if code in self._held]
        widget = forms.CheckboxSelectMultiple({"class": "wide"})
        return forms.MultipleChoiceField(label=label, choices=choices, required=False, initial=held, widget=widget)

    def _own_fields(self, *roles: Role | None) -> dict[str, forms.Field]:
        """A box to tick where there can only be one, and otherwise a quantity."""
        fields: dict[str, forms.Field] = {}
        for code in self._codes(*roles):
            item, held = self._items[code], self._held.get(code, 0)
            shared: dict[str, Any] = {"label": item.name, "required": False, "help_text": self._priced(code)}
            if item.role in (Role.TV, Role.REMOTE_SUPPORT, Role.REPAIR):
                fields[f"item:{code}"] = forms.BooleanField(initial=bool(held), **shared)
            else:
                fields[f"item:{code}"] = forms.IntegerField(initial=held, min_value=0, max_value=MAX_QUANTITY, **shared)
        return fields

    def add_to(self, form: Form) -> None:
        title = "引き継ぐオプション" if self._carried_over else "オプション"
        form.add(self._own_fields(Role.TV, Role.REMOTE_SUPPORT, Role.REPAIR, Role.EXTRA_MAIL, None), section=title)
        for role, section in ((Role.TV, particulars.TV), (Role.REMOTE_SUPPORT, particulars.SUPPORT)):
            for code in self._codes(role)[:1]:
                if not (self._carried_over or code in self._held):
                    add_sections(form, [section], (f"item:{code}", ["on"]))
        if plans := self._codes(Role.PHONE_PLAN):
            self._add_phone(form, ("phone_plan", plans))

    def _add_phone(self, form: Form, has_phone: Condition) -> None:
        title = "引き継ぐ電話" if self._carried_over else "電話"
        form.add({"phone_plan": self._one_of("電話のプラン", Role.PHONE_PLAN)}, section=title)
        fields: dict[str, forms.Field] = {}
        if addons := self._labelled(Role.PHONE_ADDON):
            fields["phone_addons"] = self._some_of("付加サービス(契約単位)", addons)
        if self._codes(Role.PHONE_RENTAL):
            fields["phone_rental"] = self._one_of("レンタル機器", Role.PHONE_RENTAL)
        if not (self._carried_over or self._numbers):
            fields |= {each.name: _field(each) for each in particulars.PHONE.particulars}
        if self._numbers:
            fields |= self._own_fields(Role.NUMBER_ADDON)
            fields["ended_numbers"] = self._some_of(
                "廃止する電話番号", [(each, phone_text(each)) for each in self._numbers]
            )
        form.add(fields, when=has_phone)
        sources = [options.CARRIED_OVER] if self._carried_over else [options.NEW_NUMBER, options.PORTED]
        for position in range(1, options.MAX_NUMBERS + 1):
            name, is_needed = f"number{position}", position == 1 and not self._numbers
            title = f"{'追加する' if self._numbers else ''}電話番号{position}"
            source = _choice(title, sources, required=is_needed, empty="なし")
            form.add({name: source}, when=(f"number{position - 1}", sources) if position > 1 else has_phone)
            self._add_number(form, name, sources)

    def _add_number(self, form: Form, name: str, sources: Sequence[str]) -> None:
        number = ParsedField(parse_phone, label="現在ご利用中の電話番号", widget=forms.TextInput({"class": "short"}))
        form.add({f"{name}:number": number}, when=(name, sources[-1:]))
        for part, (label, values) in _NUMBER_CHOICES.items() if not self._carried_over else ():
            when = sources if part == "directory" else [options.PORTED]
            form.add({f"{name}:{part}": _choice(label, values)}, when=(name, when))
        if addons := self._labelled(Role.NUMBER_ADDON):
            field = self._some_of("付加サービス(この番号)", addons)
            field.initial = []
            form.add({f"{name}:addons": field}, when=(name, sources))

    def read(self, values: Mapping[str, Any]) -> Options:
        chosen = {values.get("phone_plan"), values.get("phone_rental"), *(values.get("phone_addons") or ())}
        items = {
            code: (self._held.get(code) or 1) if code in chosen else 0
            for code in self._codes(Role.PHONE_PLAN, Role.PHONE_RENTAL, Role.PHONE_ADDON)
        }
        for code in self._items:
            if (value := values.get(name := f"item:{code}")) is True:
                items[code] = self._held.get(code) or 1
            elif name in values:
                items[code] = int(value or 0)
        numbers = [
            OrderedNumber(
                values[name],
                addons=values.get(f"{name}:addons") or [],
                **{part: values.get(f"{name}:{part}") or "" for part in ("number", *_NUMBER_CHOICES)},
            )
            for position in range(1, options.MAX_NUMBERS + 1)
            if values.get(name := f"number{position}")
        ]
        return Options(items, numbers, values.get("ended_numbers") or [])
