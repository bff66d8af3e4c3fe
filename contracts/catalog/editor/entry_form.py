"""Builds a form from a list of inputs, reads an entry back from it, and puts an entry into words."""

import copy
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

from django import forms

from common.errors import Refused
from common.forms import Form
from contracts.catalog.editor.inputs import Context, Group, Input, Rows, Yen
from contracts.catalog.enums import CatalogPath

Entry = dict[str, Any]
_Condition = tuple[str, Sequence[str]] | None
_SPARE_ROWS = 6
_TICKED = ["on"]
_WITHDRAW = "-withdraw"


def value_at(entry: Entry, key: str) -> Any:
    """Returns the value of a key that may have dots, or None."""
    value: Any = entry
    for step in key.split("."):
        value = (value or {}).get(step)
    return value


def set_value(entry: Entry, key: str, value: Any) -> None:
    """Sets the value of a key that may have dots. None removes it, with any mapping that it leaves empty."""
    first, _, rest = key.partition(".")
    if rest:
        inner = dict(entry.get(first) or {})
        set_value(inner, rest, value)
        value = inner or None
    if value is None:
        entry.pop(first, None)
    else:
        entry[first] = value


def _field_name(prefix: str, key: str) -> str:
    return prefix + key.replace(".", "-")


def _shown_rows(context: Context, rows: Rows, value: Any) -> list[Entry]:
    return [row for row in value or () if not rows.is_hidden(context, row)]


class EntryForm(Form):
    """The form of one entry. Keys that no input names are kept as they are."""

    def __init__(self, *data: Any, inputs: Sequence[Input], entry: Entry, context: Context) -> None:
        super().__init__(*data)
        self._inputs = inputs
        self._entry = entry
        self._context = context
        self._names: dict[CatalogPath, str] = {}
        self._add_inputs(inputs, entry, "", None)

    def _add_inputs(self, inputs: Sequence[Input], entry: Entry, prefix: str, outer: _Condition) -> None:
        for each in inputs:
            name = _field_name(prefix, each.key)
            value = value_at(entry, each.key)
            condition = (_field_name(prefix, each.when[0]), each.when[1]) if each.when else outer
            if isinstance(each, Rows):
                self._add_rows(each, _shown_rows(self._context, each, value), name, condition)
            elif isinstance(each, Group) and each.required:
                self._add_inputs(each.inputs, value or {}, f"{name}-", condition)
            elif isinstance(each, Group):
                switch = forms.BooleanField(
                    label=each.label, required=False, initial=value is not None, help_text=each.hint
                )
                self.add({name: switch}, section=each.heading, when=condition)
                self._add_inputs(each.inputs, value or {}, f"{name}-", (name, _TICKED))
            else:
                self.add({name: each.field(self._context, value)}, section=each.heading, when=condition)
                if isinstance(each, Yen) and (scheduled := each.scheduled(self._context, value)):
                    label = f"予定({each.text(self._context, scheduled)})を取り消す"
                    self.add({name + _WITHDRAW: forms.BooleanField(label=label, required=False)}, when=condition)

    def _add_rows(self, rows: Rows, shown: list[Entry], name: str, outer: _Condition) -> None:
        """Adds the rows and some spare ones. Each spare one after the first appears once the one above is ticked."""
        for index in range(len(shown) + _SPARE_ROWS):
            is_spare = index >= len(shown)
            switch = forms.BooleanField(
                label=f"{rows.label} {index + 1}{' を追加' if is_spare else ''}",
                required=False,
                initial=not is_spare,
                help_text="" if index else rows.hint,
            )
            condition = (f"{name}-{index - 1}", _TICKED) if index > len(shown) else outer
            self.add({f"{name}-{index}": switch}, section="" if index else rows.heading, when=condition)
            row = {} if is_spare else shown[index]
            self._add_inputs(rows.inputs, row, f"{name}-{index}-", (f"{name}-{index}", _TICKED))

    def entry(self) -> Entry:
        """Returns the entry as the valid form states it."""
        return self._read(self._inputs, self._entry, "", ())

    def _read(self, inputs: Sequence[Input], old: Entry, prefix: str, path: CatalogPath) -> Entry:
        entry = copy.deepcopy(old)
        for each in inputs:
            name = _field_name(prefix, each.key)
            own_path = (*path, *each.key.split("."))
            self._names[own_path] = name
            applies = not each.when or self.cleaned_data.get(_field_name(prefix, each.when[0])) in each.when[1]
            set_value(
                entry, each.key, self._read_one(each, value_at(old, each.key), name, own_path) if applies else None
            )
        return entry

    def _read_one(self, each: Input, old: Any, name: str, path: CatalogPath) -> Any:
        if isinstance(each, Group):
            is_on = each.required or self.cleaned_data[name]
            return self._read(each.inputs, old or {}, f"{name}-", path) if is_on else None
        if isinstance(each, Yen) and self.cleaned_data.get(name + _WITHDRAW):
            if each.read(self._context, self.cleaned_data[name], old) != old:
                raise Refused("予定の取消を公開してから、金額を変更してください。", field=name)
            return each.without_scheduled(self._context, old)
        if not isinstance(each, Rows):
            return each.read(self._context, self.cleaned_data[name], old)
        self._names[path] = f"{name}-0"
        switches = (f"{name}-{index}" for index in itertools.count())
        rows: list[Entry] = []
        for row in [*(old or ()), *[{}] * _SPARE_ROWS]:
            if row and each.is_hidden(self._context, row):
                rows.append(row)
                continue
            switch = next(switches)
            if self.cleaned_data[switch]:
                self._names[*path, len(rows)] = switch
                rows.append(self._read(each.inputs, row, f"{switch}-", (*path, len(rows))))
        return rows or None

    def field_at(self, path: CatalogPath) -> str | None:
        """Returns the name of the field that is nearest to a place in the entry, after `entry` has been called."""
        for length in range(len(path), 0, -1):
            name = self._names.get(path[:length])
            if name in self.fields:
                return name
        return next((name for place, name in self._names.items() if path and place[: len(path)] == path), None)


def describe(context: Context, inputs: Sequence[Input], entry: Entry) -> dict[str, str]:
    """Returns the text of each of an entry's values that is not empty, by label."""
    return {label: text for label, text in _texts(context, inputs, entry) if text}


def _texts(context: Context, inputs: Sequence[Input], entry: Entry) -> Iterator[tuple[str, str]]:
    for each in inputs:
        value = value_at(entry, each.key)
        if isinstance(each, Rows):
            for index, row in enumerate(value or (), start=1):
                texts = describe(context, each.inputs, row)
                yield f"{each.label} {index}", " / ".join(f"{label} {text}" for label, text in texts.items())
        elif isinstance(each, Group):
            if value is not None:
                yield each.label, "あり"
                yield from ((f"{each.label}: {label}", text) for label, text in _texts(context, each.inputs, value))
        else:
            yield each.label, each.text(context, value)
