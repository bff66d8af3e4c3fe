"""The form kit. Fields read input with the same parsers as the importer."""

from collections.abc import Callable, Iterator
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
        self.parse, self.empty = parse, empty

    def clean(self, value: Any) -> Any:
        if self.disabled:
            return value
        if not (text := super().clean(trim(str(value or "")))):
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

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.label_suffix = ""

    def set_choices(self, name: str, choices: Any) -> None:
        field = self.fields[name]
        assert isinstance(field, forms.ChoiceField)
        field.choices = choices

    def set_rows(self, name: str, rows: QuerySet[Any]) -> None:
        field = self.fields[name]
        assert isinstance(field, RowField)
        field.queryset = rows

    def rows(self) -> Iterator[tuple[str, forms.BoundField]]:
        for field in self.visible_fields():
            yield self.sections.get(field.name, ""), field

    @contextmanager
    def showing_refusals(self) -> Iterator[None]:
        """An operation's refusal appears beside its field, and the input is kept."""
        try:
            yield
        except Refused as error:
            shown = error.field in self.fields and not self.fields[error.field].widget.is_hidden
            self.add_error(error.field if shown else None, str(error))
