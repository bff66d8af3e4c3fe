"""Builds the part of an order form that depends on the options that the plan offers."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

from django import forms

from common.forms import Form, ParsedField, yen_field
from common.japanese.identifiers import parse_phone, parse_phones, phone_text
from contracts.catalog.display.labels import price_text
from contracts.catalog.enums import Role
from contracts.catalog.tariff import Tariff
from contracts.services.items import MAX_QUANTITY
from orders.fibre import options, order_fields
from orders.fibre.options import Options, OrderedNumber
from orders.forms.sections import Condition, add_sections, choice_field, section_fields

NUMBER_CHOICES = {
    "right": ("電話加入権の取扱い", ("利用休止", "加入権解除")),
    "service": ("ご利用中の電話サービス", ("NTT東西加入電話", "その他サービス事業者")),
    "directory": ("電話帳掲載", ("掲載する(番号案内する)", "掲載しない(番号案内する)", "掲載も番号案内もしない")),
}


class OptionFields:
    """Adds a plan's options to a form, and reads them back.

    `carried_over` limits them to what a 転用 or 事業者変更 can carry over. `held` and `numbers` are what a running line
    has.
    """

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
        self._tariff = tariff
        self._plan = plan
        self._day = day
        self._carried_over = carried_over
        self._held = held or {}
        self._numbers = numbers
        self._items = {
            code: item
            for code, item in options.offered_items(tariff, plan).items()
            if (options.can_carry_over(item) or not carried_over) and (day in item.on_sale or code in self._held)
        }

    def _codes(self, *roles: Role | None) -> list[str]:
        """Returns the offered items with one of the roles, other than those in a choice group."""
        return [code for code, item in self._items.items() if item.role in roles and not item.choice]

    def _price_text(self, code: str) -> str:
        offer = self._tariff.offer(code, self._plan)
        assert offer
        return price_text(offer, self._day)

    def _item_choices(self, codes: Sequence[str]) -> list[tuple[str, str]]:
        return [(code, f"{self._items[code].name}({self._price_text(code)})") for code in codes]

    def _select(self, label: str, codes: Sequence[str]) -> forms.ChoiceField:
        held = next((code for code in codes if code in self._held), "")
        choices = [("", "なし"), *self._item_choices(codes)]
        return forms.ChoiceField(label=label, choices=choices, required=False, initial=held)

    def _checkboxes(self, label: str, choices: list[tuple[str, str]]) -> forms.MultipleChoiceField:
        held = [code for code, _ in choices if code in self._held]
        widget = forms.CheckboxSelectMultiple({"class": "wide"})
        return forms.MultipleChoiceField(label=label, choices=choices, required=False, initial=held, widget=widget)

    def _held_number_checkboxes(self, label: str) -> forms.MultipleChoiceField:
        return self._checkboxes(label, [(number, phone_text(number)) for number in self._numbers])

    def _item_fields(self, *roles: Role | None) -> dict[str, forms.Field]:
        """Returns a field for each item: a checkbox where there can only be one, and otherwise a quantity."""
        fields: dict[str, forms.Field] = {}
        for code in self._codes(*roles):
            item = self._items[code]
            held = self._held.get(code, 0)
            arguments: dict[str, Any] = {"label": item.name, "required": False, "help_text": self._price_text(code)}
            if item.term or item.max_quantity == 1 or item.role in (Role.TV, Role.REMOTE_SUPPORT, Role.REPAIR):
                fields[f"item:{code}"] = forms.BooleanField(initial=bool(held), **arguments)
            else:
                fields[f"item:{code}"] = forms.IntegerField(
                    initial=held, min_value=0, max_value=max(item.max_quantity or MAX_QUANTITY, held), **arguments
                )
        return fields

    def add_to(self, form: Form) -> None:
        """Appends the fields for the options, their quoted prices and the phone numbers."""
        if options.has_own_numbers(self._tariff.plans[self._plan]):
            self._add_service_numbers(form)
        item_fields = self._item_fields(Role.TV, Role.REMOTE_SUPPORT, Role.REPAIR, Role.EXTRA_MAIL, None)
        title = "引き継ぐオプション" if self._carried_over else "オプション"
        form.add(self._choice_group_fields() | item_fields, section=title)
        self._add_quoted_prices(form)
        if not self._carried_over:
            self._add_item_sections(form)
        if self._codes(Role.PHONE_PLAN):
            self._add_phone(form)

    def _add_quoted_prices(self, form: Form) -> None:
        for code, item in self._items.items():
            if item.quoted and code not in self._held:
                is_chosen = (f"choice:{item.choice}", [code]) if item.choice else None
                form.add({f"price:{code}": yen_field(f"{item.name}の見積額", required=False)}, when=is_chosen)

    def _add_item_sections(self, form: Form) -> None:
        """Adds the order fields that the carrier needs when TV or remote support is newly ticked."""
        for role, section in ((Role.TV, order_fields.TV), (Role.REMOTE_SUPPORT, order_fields.SUPPORT)):
            codes = self._codes(role)
            if codes and codes[0] not in self._held:
                add_sections(form, [section], when=(f"item:{codes[0]}", ["on"]))

    def _choice_group_fields(self) -> dict[str, forms.Field]:
        """Returns a select for each group of items of which only one can be chosen."""
        fields: dict[str, forms.Field] = {}
        for label in dict.fromkeys(item.choice for item in self._items.values() if item.choice):
            codes = [code for code, item in self._items.items() if item.choice == label]
            fields[f"choice:{label}"] = self._select(label, codes)
        return fields

    def _add_service_numbers(self, form: Form) -> None:
        limits: dict[str, Any] = {"min_value": 0, "max_value": options.MAX_VOICE_NUMBERS}
        hint = "番号ポータビリティで移す番号です。複数あれば空白で区切ります。"
        fields = {
            "new_numbers": forms.IntegerField(
                label="新しく取る番号の数", initial=0 if self._held else 1, required=False, **limits
            ),
            "ported_numbers": ParsedField(
                parse_phones, label="いまの番号を使う", empty=(), required=False, help_text=hint
            ),
        }
        if self._numbers:
            fields["ended_numbers"] = self._held_number_checkboxes("廃止する電話番号")
        form.add(fields, section="電話番号")

    def _add_phone(self, form: Form) -> None:
        phone_plans = self._codes(Role.PHONE_PLAN)
        has_phone = ("phone_plan", phone_plans)
        title = "引き継ぐ電話" if self._carried_over else "電話"
        form.add({"phone_plan": self._select("電話のプラン", phone_plans)}, section=title)
        fields: dict[str, forms.Field] = {}
        addons = self._item_choices(self._codes(Role.PHONE_ADDON))
        if addons:
            fields["phone_addons"] = self._checkboxes("付加サービス(契約単位)", addons)
        if not (self._carried_over or self._numbers):
            fields |= section_fields(order_fields.PHONE)
        if self._numbers:
            fields |= self._item_fields(*options.PER_NUMBER_ROLES)
            if len(self._numbers) > 1:
                fields["addon_numbers"] = self._held_number_checkboxes("機器や付加サービスを増減する電話番号")
            fields["ended_numbers"] = self._held_number_checkboxes("廃止する電話番号")
        form.add(fields, when=has_phone)
        self._add_number_slots(form, has_phone)

    def _add_number_slots(self, form: Form, has_phone: Condition) -> None:
        """Adds the fields for each number that can be ordered. A slot appears once the one above it is filled."""
        prefix = "追加する" if self._numbers else ""
        sources = [options.CARRIED_OVER] if self._carried_over else [options.NEW_NUMBER, options.PORTED]
        for position in range(1, options.MAX_NUMBERS + 1):
            name = f"number{position}"
            is_needed = position == 1 and not self._numbers
            source = choice_field(f"{prefix}電話番号{position}", sources, required=is_needed, empty="なし")
            condition = (f"number{position - 1}", sources) if position > 1 else has_phone
            form.add({name: source}, when=condition)
            self._add_number_details(form, name, sources)

    def _add_number_details(self, form: Form, name: str, sources: Sequence[str]) -> None:
        number = ParsedField(parse_phone, label="現在ご利用中の電話番号", widget=forms.TextInput({"class": "short"}))
        existing_source = options.CARRIED_OVER if self._carried_over else options.PORTED
        form.add({f"{name}:number": number}, when=(name, [existing_source]))
        if not self._carried_over:
            for part, (label, values) in NUMBER_CHOICES.items():
                applies_to = sources if part == "directory" else [options.PORTED]
                form.add({f"{name}:{part}": choice_field(label, values)}, when=(name, applies_to))
        rentals = self._codes(Role.PHONE_RENTAL)
        if rentals:
            rental = self._select("レンタル機器", rentals)
            rental.initial = ""
            form.add({f"{name}:rental": rental}, when=(name, sources))
        addons = self._item_choices(self._codes(Role.NUMBER_ADDON))
        if addons:
            field = self._checkboxes("付加サービス(この番号)", addons)
            field.initial = []
            form.add({f"{name}:addons": field}, when=(name, sources))

    def read(self, values: Mapping[str, Any]) -> Options:
        """Returns the options that the form's cleaned data asks for."""
        return Options(
            items=self._read_items(values),
            numbers=_read_numbers(values),
            ended_numbers=values.get("ended_numbers") or [],
            prices=self._read_prices(values),
            addon_numbers=values.get("addon_numbers") or [],
        )

    def _read_items(self, values: Mapping[str, Any]) -> dict[str, int]:
        chosen = {values.get("phone_plan"), *(values.get("phone_addons") or ())}
        items = {}
        for code in self._codes(Role.PHONE_PLAN, Role.PHONE_ADDON):
            items[code] = self._quantity_if_chosen(code) if code in chosen else 0
        for code, item in self._items.items():
            name = f"item:{code}"
            if item.choice:
                is_chosen = values.get(f"choice:{item.choice}") == code
                items[code] = self._quantity_if_chosen(code) if is_chosen else 0
            elif values.get(name) is True:
                items[code] = self._quantity_if_chosen(code)
            elif name in values:
                items[code] = int(values[name] or 0)
        return items

    def _quantity_if_chosen(self, code: str) -> int:
        """Returns the quantity that a tick or a selection stands for: what the line has, or else one."""
        return self._held.get(code) or 1

    def _read_prices(self, values: Mapping[str, Any]) -> dict[str, int]:
        prices = {}
        for code in self._items:
            price = values.get(f"price:{code}")
            if price is not None:
                prices[code] = price
        return prices


def _read_numbers(values: Mapping[str, Any]) -> list[OrderedNumber]:
    slots = [f"number{position}" for position in range(1, options.MAX_NUMBERS + 1)]
    numbers = [_read_number_slot(values, name) for name in slots if values.get(name)]
    # A phone service has these two fields instead of the slots.
    numbers += [OrderedNumber(options.PORTED, number) for number in values.get("ported_numbers") or ()]
    numbers += [OrderedNumber(options.NEW_NUMBER) for _ in range(values.get("new_numbers") or 0)]
    return numbers


def _read_number_slot(values: Mapping[str, Any], name: str) -> OrderedNumber:
    rental = values.get(f"{name}:rental")
    addons = [rental] if rental else []
    addons += values.get(f"{name}:addons") or ()
    details = {part: values.get(f"{name}:{part}") or "" for part in ("number", *NUMBER_CHOICES)}
    return OrderedNumber(source=values[name], addons=addons, **details)
