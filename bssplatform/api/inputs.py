"""Fields for request bodies and query strings. `outputs` has their counterparts for responses.

Values go through the same parsers as the console's. An unknown field or a value of the wrong JSON type is refused.
Every field but `file` is optional unless it is given `required=True`.
"""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from functools import partial
from typing import IO, Any

from django.db.models import Model
from django.http import QueryDict
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers
from rest_framework.exceptions import ParseError, ValidationError
from rest_framework.parsers import BaseParser

from common.errors import Refused
from common.japanese.datetimes import parse_date, parse_month
from common.japanese.identifiers import parse_code
from common.japanese.numbers import MAX_YEN
from common.japanese.text import parse_text, trim

SerializerClass = type[serializers.Serializer[Any]]
InputField = serializers.Field[Any, Any, Any, Any]
MONTH_SCHEMA = {"type": "string", "pattern": "^20[0-9]{2}-(0[1-9]|1[0-2])$", "example": "2026-04"}
INPUT_SERIALIZER_NAMES: set[str] = set()
_MAX_JSON_MB = 4
_MAX_JSON_BYTES = _MAX_JSON_MB * 1024 * 1024
_MAX_CODE_LENGTH = 60
# PostgreSQL's text cannot hold NUL or a lone surrogate.
_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")


def _build_json_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Returns a JSON object's members as a dict, refusing a repeated name and text that cannot be stored."""
    for name, value in pairs:
        elements = value if isinstance(value, list) else [value]
        if any(isinstance(element, str) and _UNSTORABLE.search(element) for element in (name, *elements)):
            raise ValueError("使えない文字があります")
    members = dict(pairs)
    if len(members) < len(pairs):
        raise ValueError("同じ名前の項目が2つあります")
    return members


class StrictJsonParser(BaseParser):
    """Parses a JSON body of limited size. A number with a fraction becomes a `Decimal`, never a float."""

    media_type = "application/json"

    def parse(self, stream: IO[Any], media_type: str | None = None, parser_context: Any = None) -> Any:
        content = stream.read(_MAX_JSON_BYTES + 1)
        if len(content) > _MAX_JSON_BYTES:
            raise ParseError(f"JSON は {_MAX_JSON_MB}MB 以内にしてください。")
        try:
            return json.loads(
                content, object_pairs_hook=_build_json_object, parse_float=Decimal, parse_constant=Decimal
            )
        except (ValueError, ArithmeticError, RecursionError) as error:
            raise ParseError(f"UTF-8 の JSON として読めません({error})。") from None


class _StrictSerializer(serializers.Serializer[Any]):
    # No docstring: it would become the description of every request component in the OpenAPI document.

    def to_internal_value(self, data: Any) -> Any:
        if isinstance(data, Mapping):
            unknown = [name for name in data if name not in self.fields]
            if unknown:
                raise ValidationError(dict.fromkeys(unknown, "この名前の項目はありません。"))
        if isinstance(data, QueryDict):
            repeated = [name for name, values in data.lists() if len(values) > 1]
            if repeated:
                raise ValidationError(dict.fromkeys(repeated, "1回だけ指定してください。"))
        return super().to_internal_value(data)


def input_serializer(name: str, /, **fields: Any) -> SerializerClass:
    """Returns a serializer class that refuses unknown and repeated fields. `name` is its OpenAPI component."""
    INPUT_SERIALIZER_NAMES.add(name)
    return type(name, (_StrictSerializer,), fields)


class _ParsedField(serializers.CharField):
    """A string that a parser turns into its value. An empty string clears a value that may be empty."""

    def __init__(self, parse: Callable[[str], Any], help_text: str = "", **options: Any) -> None:
        self._parse = parse
        options = {"required": False} | options
        options.setdefault("allow_blank", not options["required"])
        super().__init__(help_text=help_text or None, **options)
        self.validators = []  # CharField's would be run on the parsed value, which may not be a string.

    def to_internal_value(self, data: Any) -> Any:
        if not isinstance(data, str):
            raise ValidationError("文字列にしてください。")
        if _UNSTORABLE.search(data):
            raise ValidationError("使えない文字があります。")
        trimmed = trim(data)
        if not trimmed:
            if not self.allow_blank:
                self.fail("blank")
            return ""
        try:
            return self._parse(trimmed)
        except Refused as refusal:
            raise ValidationError(str(refusal)) from None


@extend_schema_field(OpenApiTypes.DATE)
class _DateField(_ParsedField):
    pass


@extend_schema_field(MONTH_SCHEMA)
class _MonthField(_ParsedField):
    pass


class _IntegerField(serializers.IntegerField):
    """Takes only a JSON integer, except in a query string or multipart body, where every value is text."""

    def to_internal_value(self, data: Any) -> int:
        if type(data) is not int and not isinstance(self.root.initial_data, QueryDict):
            raise ValidationError("引用符も小数点もない整数にしてください。")
        return super().to_internal_value(data)


class _BooleanField(serializers.BooleanField):
    """Takes only a JSON boolean, except in a query string or multipart body, where every value is text."""

    def to_internal_value(self, data: Any) -> bool:
        if type(data) is not bool and not isinstance(self.root.initial_data, QueryDict):
            raise ValidationError("true か false にしてください。")
        return super().to_internal_value(data)


class _ChoiceField(serializers.ChoiceField):
    def to_internal_value(self, data: Any) -> Any:
        if not isinstance(data, str) or data not in self.choices:
            raise ValidationError(f"{', '.join(self.choices)} のいずれかにしてください。")
        return data


@extend_schema_field(OpenApiTypes.BINARY)
class _FileField(serializers.FileField):
    pass


def parsed_text(parse: Callable[[str], Any], help_text: str = "", **options: Any) -> InputField:
    """A string whose value is what `parse` returns. The parser raises `Refused` for bad input."""
    return _ParsedField(parse, help_text, **options)


def text(limit: int, help_text: str = "", *, multiline: bool = False, **options: Any) -> InputField:
    """Free text of at most `limit` characters."""
    parse = partial(parse_text, limit=limit, multiline=multiline)
    return _ParsedField(parse, help_text, max_length=limit, **options)


def date(help_text: str = "", **options: Any) -> InputField:
    """A date, as YYYY-MM-DD."""
    return _DateField(parse_date, help_text, allow_blank=False, **options)


def month(help_text: str = "", **options: Any) -> InputField:
    """A month, as YYYY-MM. Its value is the month's first day."""
    return _MonthField(parse_month, help_text, allow_blank=False, **options)


def integer(low: int, high: int, help_text: str = "", *, required: bool = False, **options: Any) -> InputField:
    """An integer from `low` to `high`, both included."""
    return _IntegerField(min_value=low, max_value=high, help_text=help_text or None, required=required, **options)


def yen(help_text: str = "Yen.", **options: Any) -> InputField:
    """An amount in whole yen, which may be negative."""
    return integer(-MAX_YEN, MAX_YEN, help_text, **options)


def boolean(help_text: str = "") -> InputField:
    """True or false."""
    return _BooleanField(required=False, help_text=help_text or None)


def choice(choices: Sequence[Any], help_text: str = "", *, required: bool = False) -> InputField:
    """One of `choices`, which are strings or (value, label) pairs."""
    return _ChoiceField(list(choices), required=required, help_text=help_text or None)


def file(**options: Any) -> InputField:
    """A required upload. It makes the operation's body multipart."""
    return _FileField(**options)


def list_of(child: Any, help_text: str = "", *, max_length: int = 100) -> InputField:
    """An array whose elements `child` validates."""
    return serializers.ListField(child=child, max_length=max_length, required=False, help_text=help_text or None)


def dict_of(child: Any, help_text: str) -> InputField:
    """An object with any keys, such as item codes, whose values `child` validates."""
    return serializers.DictField(child=child, required=False, help_text=help_text)


def reference(model: type[Model], label: str, help_text: str, *, by: str = "code", **options: Any) -> InputField:
    """A string that names one of the tenant's rows by the field `by`. Its value is the row."""

    def find_row(given: str) -> Model:
        key = parse_code(given, limit=_MAX_CODE_LENGTH) if by == "code" else given
        row = model._default_manager.filter(**{by: key}).first()
        if not row:
            raise Refused(f"この{label}はありません。")
        return row

    return _ParsedField(find_row, help_text, allow_blank=False, **options)
