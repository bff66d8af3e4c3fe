"""The base form and its fields, which read input with the same parsers as file imports do."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from functools import partial
from typing import Any

from django import forms
from django.db.models import QuerySet

from common.errors import Refused
from common.japanese.datetimes import parse_date, parse_month
from common.japanese.numbers import parse_yen
from common.japanese.text import parse_text, trim


class ParsedField(forms.CharField):
    """A text input whose value is what `parse` returns, or `empty` if it is blank. A refusal is the field's error."""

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
    """The browser's month picker."""

    input_type = "month"

    def format_value(self, value: Any) -> str | None:
        return f"{value:%Y-%m}" if isinstance(value, date) else super().format_value(value)


class RowField(forms.ModelChoiceField):
    """A choice among model instances, labelled by the attribute `shown`.

    `Form.set_rows` supplies them, once the tenant is known.
    """

    def __init__(self, label: str, *, shown: str = "name", required: bool = True, **options: Any) -> None:
        self._label_attribute = shown
        empty_label = "選択してください" if required else "(なし)"
        super().__init__(None, label=label, required=required, empty_label=empty_label, **options)

    def label_from_instance(self, row: Any) -> str:
        return str(getattr(row, self._label_attribute))


class _FilesInput(forms.FileInput):
    allow_multiple_selected = True


class FilesField(forms.FileField):
    """An upload of several files at once, whose value is a list."""

    widget = _FilesInput

    def clean(self, data: Any, initial: Any = None) -> list[Any]:
        # With no upload, cleaning None raises the error of a required field.
        files = [forms.FileField.clean(self, file) for file in data or [None]]
        return [file for file in files if file]


def text_field(label: str, *, limit: int, rows: int = 0, **options: Any) -> ParsedField:
    """Returns a field for text of at most `limit` characters. With `rows` it is a text area, and keeps line breaks."""
    if rows:
        options["widget"] = forms.Textarea({"rows": rows})
    return ParsedField(partial(parse_text, limit=limit, multiline=bool(rows)), label=label, **options)


def date_field(label: str, **options: Any) -> ParsedField:
    """Returns a field for a date in any usual Japanese form. Blank is None."""
    widget = forms.DateInput({"type": "date"}, format="%Y-%m-%d")
    return ParsedField(parse_date, label=label, empty=None, widget=widget, **options)


def month_field(label: str, **options: Any) -> ParsedField:
    """Returns a field for a month, whose value is the month's first day. Blank is None."""
    return ParsedField(parse_month, label=label, empty=None, widget=MonthInput({"placeholder": "YYYY-MM"}), **options)


def yen_field(label: str, **options: Any) -> ParsedField:
    """Returns a field for a whole amount of yen. Blank is None."""
    return ParsedField(parse_yen, label=label, empty=None, widget=forms.TextInput({"class": "short"}), **options)


class Form(forms.Form):
    """The base of every form. It adds section headings, conditional fields and the display of refusals."""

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
        """Appends fields, optionally under a section heading, or with a condition `when` as in `conditions`."""
        self.fields |= fields
        if section and fields:
            self.sections = self.sections | {next(iter(fields)): section}
        if when:
            self.conditions = {**self.conditions, **dict.fromkeys(fields, when)}

    def set_choices(self, name: str, choices: Any) -> None:
        """Sets the options of a choice field."""
        field = self.fields[name]
        assert isinstance(field, forms.ChoiceField)
        field.choices = choices

    def set_rows(self, name: str, rows: QuerySet[Any]) -> None:
        """Sets the instances that a `RowField` offers."""
        field = self.fields[name]
        assert isinstance(field, RowField)
        field.queryset = rows

    def rows(self) -> Iterator[tuple[str, forms.BoundField, str]]:
        """Yields each visible field for the template, as (heading above it, field, condition for showing it)."""
        for field in self.visible_fields():
            controller, values = self.conditions.get(field.name, ("", ()))
            condition = f"{controller}={'|'.join(values)}" if controller else ""
            yield self.sections.get(field.name, ""), field, condition

    def applies(self, name: str) -> bool:
        """Returns whether the submitted data meets a field's condition, if it has one."""
        if name not in self.conditions:
            return True
        controller, values = self.conditions[name]
        return self.applies(controller) and self.data.get(controller, "") in values

    def clean(self) -> dict[str, Any]:
        """Empties the fields whose condition is not met, and drops their errors."""
        for name in self.conditions.keys() & self.fields.keys():
            if not self.applies(name):
                self.errors.pop(name, None)
                self.cleaned_data[name] = getattr(self.fields[name], "empty", None)
        return self.cleaned_data

    @contextmanager
    def showing_refusals(self) -> Iterator[None]:
        """Turns a refusal raised in the block into a form error, beside its field if that is visible."""
        try:
            yield
        except Refused as error:
            name = error.field or ""
            is_visible = name in self.fields and not self.fields[name].widget.is_hidden and self.applies(name)
            self.add_error(error.field if is_visible else None, str(error))
