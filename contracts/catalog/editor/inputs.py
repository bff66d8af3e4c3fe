"""The kinds of input in the editor. Each ties a form field to one key of a catalog's entry, as plain JSON data."""

import re
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from datetime import date
from decimal import Decimal
from functools import partial
from typing import Any, NamedTuple

from django import forms

from common.dates import date_text
from common.errors import Refused
from common.forms import ParsedField, date_field, text_field
from common.japanese.numbers import parse_decimal, parse_integer, parse_yen, yen_text
from common.japanese.text import fold
from contracts.catalog.schema import CatalogSpec

Options = Sequence[tuple[str, str]]
_LARGEST_NUMBER = 1_000_000_000


class Context(NamedTuple):
    """What the inputs need to know besides their own values."""

    catalog: CatalogSpec
    channels: Sequence[str]
    today: date


@dataclass(frozen=True)
class Input:
    """One value of an entry. An absent value is None."""

    key: str
    """A key of the entry. A dot goes into a mapping, which is left out when it is empty."""
    label: str
    _: KW_ONLY
    hint: str = ""
    required: bool = False
    heading: str = ""
    """Begins a new part of the form."""
    when: tuple[str, Sequence[str]] | None = None
    """The key of an earlier input beside it, and the values with which this one applies."""

    def field(self, context: Context, value: Any) -> forms.Field:
        """Returns the form field, filled in with a value."""
        return text_field(self.label, limit=200, **self._options(value))

    def read(self, context: Context, cleaned: Any, old: Any) -> Any:
        """Returns the value for what the field cleaned. `old` is the value that it was filled in with."""
        return None if cleaned in ("", []) else cleaned

    def text(self, context: Context, value: Any) -> str:
        """Returns a value as staff read it."""
        return "" if value is None else str(value)

    def _options(self, initial: Any) -> dict[str, Any]:
        return {"initial": initial, "required": self.required, "help_text": self.hint}

    def _parsed(self, parse: Callable[[str], Any], initial: Any, *, is_short: bool = True) -> ParsedField:
        widget = forms.TextInput({"class": "short" if is_short else ""})
        return ParsedField(parse, label=self.label, empty=None, widget=widget, **self._options(initial))


@dataclass(frozen=True)
class Whole(Input):
    """A whole number."""

    default: int | None = None

    def field(self, context: Context, value: Any) -> forms.Field:
        return self._parsed(
            partial(parse_integer, low=0, high=_LARGEST_NUMBER), self.default if value is None else value
        )

    def text(self, context: Context, value: Any) -> str:
        value = self.default if value is None else value
        return "" if value is None else f"{value:,}"


@dataclass(frozen=True)
class Exact(Input):
    """A number that may have a fraction."""

    def field(self, context: Context, value: Any) -> forms.Field:
        return self._parsed(lambda text: f"{parse_decimal(text):f}", value)


@dataclass(frozen=True)
class Yen(Input):
    """A dated price. The form shows today's amount, and publishing dates a new one."""

    has_fraction: bool = False
    may_be_negative: bool = False
    default: int | None = None

    def field(self, context: Context, value: Any) -> forms.Field:
        today = self.default if value is None else self._today(context, value)
        return self._parsed(partial(self._parse, unchanged=today), today)

    def _parse(self, text: str, unchanged: Any) -> int | str:
        if self.has_fraction:
            return f"{parse_decimal(text):f}"
        yen = parse_yen(text)
        if yen < 0 and not self.may_be_negative and yen != unchanged:
            raise Refused("0 以上の金額を入力してください。")
        return yen

    def scheduled(self, context: Context, value: Any) -> list[dict[str, Any]]:
        """Returns the steps of a price that are still to come."""
        steps = value if isinstance(value, list) else []
        return [step for step in steps if step.get("from", "") > context.today.isoformat()]

    def without_scheduled(self, context: Context, value: Any) -> list[dict[str, Any]]:
        """Returns a price whose coming steps keep today's amount. Publishing then drops them."""
        scheduled = self.scheduled(context, value)
        return [step | {"yen": self._today(context, value)} if step in scheduled else step for step in value]

    def read(self, context: Context, cleaned: Any, old: Any) -> Any:
        today = self._today(context, old)
        return old if None not in (cleaned, today) and Decimal(cleaned) == Decimal(today) else cleaned

    def text(self, context: Context, value: Any) -> str:
        if not isinstance(value, list):
            return "" if value is None else yen_text(Decimal(value))
        texts = []
        for step in value:
            since = f"{date_text(date.fromisoformat(step['from']))}から " if "from" in step else ""
            texts.append(since + yen_text(Decimal(step["yen"])))
        return "、".join(texts)

    def _today(self, context: Context, value: Any) -> Any:
        if not isinstance(value, list):
            return value
        return [step for step in value if step.get("from", "") <= context.today.isoformat()][-1]["yen"]


@dataclass(frozen=True)
class Day(Input):
    """A date."""

    def field(self, context: Context, value: Any) -> forms.Field:
        return date_field(self.label, **self._options(value))

    def read(self, context: Context, cleaned: Any, old: Any) -> Any:
        return cleaned.isoformat() if cleaned else None

    def text(self, context: Context, value: Any) -> str:
        return date_text(date.fromisoformat(value)) if value else ""


@dataclass(frozen=True)
class Flag(Input):
    """A yes or no."""

    default: bool = False

    def field(self, context: Context, value: Any) -> forms.Field:
        return forms.BooleanField(label=self.label, **self._options(self.default if value is None else value))

    def text(self, context: Context, value: Any) -> str:
        is_set = self.default if value is None else value
        return "はい" if is_set else "いいえ" if self.default else ""


@dataclass(frozen=True)
class Choice(Input):
    """One of some options. With no `default`, it can be left empty."""

    options: Options | Callable[[Context], Options]
    default: str = ""
    empty: str = "なし"

    def choices(self, context: Context, values: Sequence[str]) -> dict[str, str]:
        """Returns the options' labels, by value. A value that a file gave stays on offer, even if it is unusual."""
        options = dict(self.options(context) if callable(self.options) else self.options)
        return {str(value): label for value, label in options.items()} | {
            each: each for each in values if each not in options
        }

    def field(self, context: Context, value: Any) -> forms.Field:
        choices = list(self.choices(context, [value] if value else []).items())
        if not self.default:
            choices.insert(0, ("", "選択してください" if self.required else self.empty))
        return forms.ChoiceField(label=self.label, choices=choices, **self._options(value or self.default))

    def text(self, context: Context, value: Any) -> str:
        value = value or self.default
        return self.choices(context, [value])[value] if value else ""


@dataclass(frozen=True)
class Choices(Choice):
    """Any number of some options."""

    def field(self, context: Context, value: Any) -> forms.Field:
        choices = self.choices(context, value or [])
        widget = forms.CheckboxSelectMultiple({"class": "wide"})
        field = forms.MultipleChoiceField(
            label=self.label, choices=choices.items(), widget=widget, **self._options(value)
        )
        if not choices:
            field.help_text = "選べるものが、まだありません。"
        return field

    def read(self, context: Context, cleaned: Any, old: Any) -> Any:
        # Another order would count as a change.
        return old if set(cleaned) == set(old or ()) else cleaned or None

    def text(self, context: Context, value: Any) -> str:
        choices = self.choices(context, value or [])
        return "、".join(choices[each] for each in value or ())


def _words(text: str) -> list[str]:
    return [word for word in re.split(r"[\s,、]+", fold(text)) if word]


@dataclass(frozen=True)
class Words(Input):
    """A list that is typed with spaces between its entries."""

    are_numbers: bool = False

    def field(self, context: Context, value: Any) -> forms.Field:
        return self._parsed(self._parse, self.text(context, value), is_short=False)

    def _parse(self, text: str) -> list[Any]:
        words = _words(text)
        return [parse_integer(word, low=1, high=_LARGEST_NUMBER) for word in words] if self.are_numbers else words

    def text(self, context: Context, value: Any) -> str:
        return " ".join(map(str, value or ()))


@dataclass(frozen=True)
class Amounts(Input):
    """A table of instalments, typed as 650 410×35."""

    def field(self, context: Context, value: Any) -> forms.Field:
        return self._parsed(self._parse, self.text(context, value), is_short=False)

    def _parse(self, text: str) -> list[dict[str, int]]:
        rows = []
        text = re.sub(r"\s*[×xX*]\s*", "×", re.sub(r"(?<=[0-9]),(?=[0-9]{3}(?![0-9]))", "", fold(text)))
        for word in _words(text.replace("+", " ")):
            match = re.fullmatch(r"([0-9]{1,9})円?(?:×([0-9]{1,3})回?)?", word)
            if not match:
                raise Refused("「650 410×35」のように、金額と回数を順に入力してください。")
            rows.append({"yen": int(match[1]), "times": int(match[2] or 1)})
        return rows

    def text(self, context: Context, value: Any) -> str:
        return " ".join(f"{row['yen']}×{row['times']}" if "times" in row else str(row["yen"]) for row in value or ())


@dataclass(frozen=True)
class Group(Input):
    """A mapping that an entry may have, with its own inputs. A checkbox switches it on, unless it is `required`."""

    inputs: Sequence[Input]


@dataclass(frozen=True)
class Rows(Input):
    """A list of mappings, each with the same inputs and a checkbox that keeps or adds it."""

    inputs: Sequence[Input]
    is_hidden: Callable[[Context, dict[str, Any]], bool] = lambda _context, _row: False
    """Selects the rows that the form leaves out, and leaves as they are."""
