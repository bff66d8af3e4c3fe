"""The part of an order form that is built from what the plan offers."""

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
from orders.forms.sections import Condition, add_sections, choice_field, field_of

NUMBER_CHOICES = {
    "right": ("電話加入権の取扱い", ("利用休止", "加入権解除")),
    "service": ("ご利用中の電話サービス", ("NTT東西加入電話", "その他サービス事業者")),
    "directory": ("電話帳掲載", ("掲載する(番号案内する)", "掲載しない(番号案内する)", "掲載も番号案内もしない")),
}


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
        self._tariff = tariff
        self._plan = plan
        self._day = day
        self._carried_over = carried_over
        self._held = held or {}
        self._numbers = numbers
        self._items = {
            code: item
            for code, item in options.offered(tariff, plan).items()
            if options.comes_along(item) or not carried_over
        }

    def _codes(self, *roles: Role | None) -> list[str]:
        return [code for code, item in self._items.items() if item.role in roles and not item.choice]

    def _priced(self, code: str) -> str:
        offer = self._tariff.offer(code, self._plan)
        assert offer
        return price_text(offer, self._day)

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

    def _held_numbers(self, label: str) -> forms.MultipleChoiceField:
        return self._some_of(label, [(each, phone_text(each)) for each in self._numbers])

    def _own_fields(self, *roles: Role | None) -> dict[str, forms.Field]:
        """A box to tick where there can only be one, and otherwise a quantity."""
        fields: dict[str, forms.Field] = {}
        for code in self._codes(*roles):
            item = self._items[code]
            held = self._held.get(code, 0)
            shared: dict[str, Any] = {"label": item.name, "required": False, "help_text": self._priced(code)}
            if item.term or item.role in (Role.TV, Role.REMOTE_SUPPORT, Role.REPAIR):
                fields[f"item:{code}"] = forms.BooleanField(initial=bool(held), **shared)
            else:
                fields[f"item:{code}"] = forms.IntegerField(initial=held, min_value=0, max_value=MAX_QUANTITY, **shared)
        return fields

    def add_to(self, form: Form) -> None:
        title = "引き継ぐオプション" if self._carried_over else "オプション"
        if options.has_own_numbers(self._tariff.plans[self._plan]):
            self._add_service_numbers(form)
        fields = self._choices() | self._own_fields(Role.TV, Role.REMOTE_SUPPORT, Role.REPAIR, Role.EXTRA_MAIL, None)
        form.add(fields, section=title)
        for code, item in self._items.items():
            if item.quoted and code not in self._held:
                chosen = (f"choice:{item.choice}", [code]) if item.choice else None
                form.add({f"price:{code}": yen_field(f"{item.name}の見積額", required=False)}, when=chosen)
        for role, section in ((Role.TV, order_fields.TV), (Role.REMOTE_SUPPORT, order_fields.SUPPORT)):
            for code in self._codes(role)[:1]:
                if not (self._carried_over or code in self._held):
                    add_sections(form, [section], (f"item:{code}", ["on"]))
        plans = self._codes(Role.PHONE_PLAN)
        if plans:
            self._add_phone(form, ("phone_plan", plans))

    def _choices(self) -> dict[str, forms.Field]:
        fields: dict[str, forms.Field] = {}
        for label in dict.fromkeys(item.choice for item in self._items.values() if item.choice):
            codes = [code for code, item in self._items.items() if item.choice == label]
            choices = [("", "なし"), *((code, f"{self._items[code].name}({self._priced(code)})") for code in codes)]
            held = next((code for code in codes if code in self._held), "")
            fields[f"choice:{label}"] = forms.ChoiceField(label=label, choices=choices, required=False, initial=held)
        return fields

    def _add_service_numbers(self, form: Form) -> None:
        limits: dict[str, Any] = {"min_value": 0, "max_value": options.MAX_VOICE_NUMBERS}
        hint = "番号ポータビリティで移す番号です。複数あれば空白で区切ります。"
        fields = {
            "new_numbers": forms.IntegerField(
                label="新しく取る番号の数", initial=int(not self._held), required=False, **limits
            ),
            "ported_numbers": ParsedField(
                parse_phones, label="いまの番号を使う", empty=(), required=False, help_text=hint
            ),
        }
        if self._numbers:
            fields["ended_numbers"] = self._held_numbers("廃止する電話番号")
        form.add(fields, section="電話番号")

    def _add_phone(self, form: Form, has_phone: Condition) -> None:
        title = "引き継ぐ電話" if self._carried_over else "電話"
        form.add({"phone_plan": self._one_of("電話のプラン", Role.PHONE_PLAN)}, section=title)
        fields: dict[str, forms.Field] = {}
        addons = self._labelled(Role.PHONE_ADDON)
        if addons:
            fields["phone_addons"] = self._some_of("付加サービス(契約単位)", addons)
        if not (self._carried_over or self._numbers):
            fields |= {each.name: field_of(each) for each in order_fields.PHONE.particulars}
        if self._numbers:
            fields |= self._own_fields(*options.ON_A_NUMBER)
            if len(self._numbers) > 1:
                fields["addon_numbers"] = self._held_numbers("機器や付加サービスを増減する電話番号")
            fields["ended_numbers"] = self._held_numbers("廃止する電話番号")
        form.add(fields, when=has_phone)
        sources = [options.CARRIED_OVER] if self._carried_over else [options.NEW_NUMBER, options.PORTED]
        for position in range(1, options.MAX_NUMBERS + 1):
            name = f"number{position}"
            is_needed = position == 1 and not self._numbers
            title = f"{'追加する' if self._numbers else ''}電話番号{position}"
            source = choice_field(title, sources, required=is_needed, empty="なし")
            form.add({name: source}, when=(f"number{position - 1}", sources) if position > 1 else has_phone)
            self._add_number(form, name, sources)

    def _add_number(self, form: Form, name: str, sources: Sequence[str]) -> None:
        number = ParsedField(parse_phone, label="現在ご利用中の電話番号", widget=forms.TextInput({"class": "short"}))
        form.add({f"{name}:number": number}, when=(name, sources[-1:]))
        for part, (label, values) in NUMBER_CHOICES.items() if not self._carried_over else ():
            when = sources if part == "directory" else [options.PORTED]
            form.add({f"{name}:{part}": choice_field(label, values)}, when=(name, when))
        if self._codes(Role.PHONE_RENTAL):
            rental = self._one_of("レンタル機器", Role.PHONE_RENTAL)
            rental.initial = ""
            form.add({f"{name}:rental": rental}, when=(name, sources))
        addons = self._labelled(Role.NUMBER_ADDON)
        if addons:
            field = self._some_of("付加サービス(この番号)", addons)
            field.initial = []
            form.add({f"{name}:addons": field}, when=(name, sources))

    def read(self, values: Mapping[str, Any]) -> Options:
        chosen = {values.get("phone_plan"), *(values.get("phone_addons") or ())}
        items = {
            code: (self._held.get(code) or 1) if code in chosen else 0
            for code in self._codes(Role.PHONE_PLAN, Role.PHONE_ADDON)
        }
        for code, item in self._items.items():
            if item.choice:
                items[code] = (self._held.get(code) or 1) if values.get(f"choice:{item.choice}") == code else 0
            elif (value := values.get(name := f"item:{code}")) is True:
                items[code] = self._held.get(code) or 1
            elif name in values:
                items[code] = int(value or 0)
        numbers = [
            OrderedNumber(
                values[name],
                addons=[*filter(None, [values.get(f"{name}:rental")]), *(values.get(f"{name}:addons") or ())],
                **{part: values.get(f"{name}:{part}") or "" for part in ("number", *NUMBER_CHOICES)},
            )
            for position in range(1, options.MAX_NUMBERS + 1)
            if values.get(name := f"number{position}")
        ]
        numbers += [OrderedNumber(options.PORTED, number) for number in values.get("ported_numbers") or ()]
        numbers += [OrderedNumber(options.NEW_NUMBER) for _ in range(values.get("new_numbers") or 0)]
        prices = {code: price for code in self._items if (price := values.get(f"price:{code}")) is not None}
        return Options(items, numbers, values.get("ended_numbers") or [], prices, values.get("addon_numbers") or [])
