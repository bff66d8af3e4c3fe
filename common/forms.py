"""The form kit. Fields read input with the same parsers as the importer."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from functools import partial
from typing import Any

from django import forms
from django.db.models import QuerySet

from common.errors import Refused
from common.japanese.eras import parse_date, parse_month
from common.japanese.numbers import parse_yen
from common.japanese.text import parse_text, trim


class ParsedField(forms.CharField):
    def __init__(self, parse: Callable[[str], Any], *, empty: Any = "", **options: Any) -> None:
        super().__init__(**options)
        self.parse = parse
        self.empty = empty

    def clean(self, value: Any) -> Any:
        if self.disabled:
            return value
        text = super().clean(trim(str(value or "")))
        if not text:
            return self.empty
        try:
            return self.parse(text)
        except Refused as error:
            raise forms.ValidationError(str(error)) from None


class MonthInput(forms.TextInput):
    input_type = "month"

    def format_value(self, value: Any) -> str | None:
        return f"{value:%Y-%m}" if isinstance(value, date) else super().format_value(value)


class RowField(forms.ModelChoiceField):
    """A choice among rows. `Form.set_rows` supplies them, once the tenant is known."""

    def __init__(self, label: str, *, shown: str = "name", required: bool = True, **options: Any) -> None:
        self._shown = shown
        empty_label = "選択してください" if required else "(なし)"
        super().__init__(None, label=label, required=required, empty_label=empty_label, **options)

    def label_from_instance(self, row: Any) -> str:
        return str(getattr(row, self._shown))


class _FilesInput(forms.FileInput):
    allow_multiple_selected = True


class FilesField(forms.FileField):
    widget = _FilesInput

    def clean(self, data: Any, initial: Any = None) -> list[Any]:
        return [found for file in data or [None] if (found := forms.FileField.clean(self, file))]


def text_field(label: str, *, limit: int, rows: int = 0, **options: Any) -> ParsedField:
    if rows:
        options["widget"] = forms.Textarea({"rows": rows})
    return ParsedField(partial(parse_text, limit=limit, multiline=bool(rows)), label=label, **options)


def date_field(label: str, **options: Any) -> ParsedField:
    widget = forms.DateInput({"type": "date"}, format="%Y-%m-%d")
    return ParsedField(parse_date, label=label, empty=None, widget=widget, **options)


def month_field(label: str, **options: Any) -> ParsedField:
    return ParsedField(parse_month, label=label, empty=None, widget=MonthInput({"placeholder": "YYYY-MM"}), **options)


def yen_field(label: str, **options: Any) -> ParsedField:
    return ParsedField(parse_yen, label=label, empty=None, widget=forms.TextInput({"class": "short"}), **options)


class Form(forms.Form):
    template_name = "kit/form.html"
    sections: dict[str, str] = {}
    """Headings, by the name of the field that they stand above."""
    conditions: Mapping[str, tuple[str, Sequence[str]]] = {}
    """Fields that apply only while an earlier field applies and has one of some values. A ticked box has "on"."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.label_suffix = ""

    def add(
        self, fields: Mapping[str, forms.Field], *, section: str = "", when: tuple[str, Sequence[str]] | None = None
    ) -> None:
        self.fields |= fields
        if section and fields:
            self.sections = self.sections | {next(iter(fields)): section}
        if when:
            self.conditions = {**self.conditions, **dict.fromkeys(fields, when)}

    def set_choices(self, name: str, choices: Any) -> None:
        field = self.fields[name]
        assert isinstance(field, forms.ChoiceField)
        field.choices = choices

    def set_rows(self, name: str, rows: QuerySet[Any]) -> None:
        field = self.fields[name]
        assert isinstance(field, RowField)
        field.queryset = rows

    def rows(self) -> Iterator[tuple[str, forms.BoundField, str]]:
        for field in self.visible_fields():
            other, values = self.conditions.get(field.name, ("", ()))
            yield self.sections.get(field.name, ""), field, other and f"{other}={'|'.join(values)}"

    def applies(self, name: str) -> bool:
        if name not in self.conditions:
            return True
        other, values = self.conditions[name]
        return self.applies(other) and self.data.get(other, "") in values

    def clean(self) -> dict[str, Any]:
        for name in self.conditions.keys() & self.fields.keys():
            if not self.applies(name):
                self.errors.pop(name, None)
                self.cleaned_data[name] = getattr(self.fields[name], "empty", None)
        return self.cleaned_data

    @contextmanager
    def showing_refusals(self) -> Iterator[None]:
        """An operation's refusal appears beside its field, and the input is kept."""
        try:
            yield
        except Refused as error:
            name = error.field or ""
            shown = name in self.fields and not self.fields[name].widget.is_hidden and self.applies(name)
            self.add_error(error.field if shown else None, str(error))
