"""What the API takes. Values go through the console's parsers, and nothing unknown or mistyped is let pass."""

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
from common.japanese.eras import parse_date, parse_month
from common.japanese.identifiers import parse_code
from common.japanese.numbers import MAX_YEN
from common.japanese.text import parse_text, trim

SerializerClass = type[serializers.Serializer[Any]]
MONTH_SCHEMA = {"type": "string", "pattern": "^20[0-9]{2}-(0[1-9]|1[0-2])$", "example": "2026-04"}
INPUT_NAMES: set[str] = set()
_MAX_JSON_BYTES = 4 << 20
_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")


def _checked_pairs(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for name, value in pairs:
        if any(
            isinstance(text, str) and _UNSTORABLE.search(text)
            for text in (name, *(value if isinstance(value, list) else [value]))
        ):
            raise ValueError("使えない文字があります")
    found = dict(pairs)
    if len(found) < len(pairs):
        raise ValueError("同じ名前の項目が2つあります")
    return found


class StrictJsonParser(BaseParser):
    media_type = "application/json"

    def parse(self, stream: IO[Any], media_type: str | None = None, parser_context: Any = None) -> Any:
        content = stream.read(_MAX_JSON_BYTES + 1)
        if len(content) > _MAX_JSON_BYTES:
            raise ParseError(f"JSON は {_MAX_JSON_BYTES >> 20}MB 以内にしてください。")
        try:
            return json.loads(content, object_pairs_hook=_checked_pairs, parse_float=Decimal, parse_constant=Decimal)
        except (ValueError, ArithmeticError, RecursionError) as error:
            raise ParseError(f"UTF-8 の JSON として読めません({error})。") from None


class _Input(serializers.Serializer[Any]):
    def to_internal_value(self, data: Any) -> Any:
        if isinstance(data, Mapping) and (unknown := [name for name in data if name not in self.fields]):
            raise ValidationError(dict.fromkeys(unknown, "この名前の項目はありません。"))
        if isinstance(data, QueryDict) and (repeated := [name for name, values in data.lists() if len(values) > 1]):
            raise ValidationError(dict.fromkeys(repeated, "1回だけ指定してください。"))
        return super().to_internal_value(data)


def input_serializer(name: str, /, **fields: Any) -> SerializerClass:
    INPUT_NAMES.add(name)
    return type(name, (_Input,), fields)


class Text(serializers.CharField):
    """Optional unless said otherwise, as every field here is. An empty string clears a value that may be empty."""

    def __init__(self, parse: Callable[[str], Any], help_text: str = "", **options: Any) -> None:
        self._parse = parse
        options = {"required": False} | options
        options.setdefault("allow_blank", not options["required"])
        super().__init__(help_text=help_text or None, **options)
        self.validators = []

    def to_internal_value(self, data: Any) -> Any:
        if not isinstance(data, str):
            raise ValidationError("文字列にしてください。")
        if _UNSTORABLE.search(data):
            raise ValidationError("使えない文字があります。")
        text = trim(data)
        if not text:
            return "" if self.allow_blank else self.fail("blank")
        try:
            return self._parse(text)
        except Refused as refusal:
            raise ValidationError(str(refusal)) from None


@extend_schema_field(OpenApiTypes.DATE)
class DateInput(Text):
    def __init__(self, help_text: str = "", **options: Any) -> None:
        super().__init__(parse_date, help_text, allow_blank=False, **options)


@extend_schema_field(MONTH_SCHEMA)
class Month(Text):
    def __init__(self, help_text: str = "", **options: Any) -> None:
        super().__init__(parse_month, help_text, allow_blank=False, **options)


class Whole(serializers.IntegerField):
    def to_internal_value(self, data: Any) -> int:
        if type(data) is not int and not isinstance(self.root.initial_data, QueryDict):
            raise ValidationError("引用符も小数点もない整数にしてください。")
        return super().to_internal_value(data)


class Flag(serializers.BooleanField):
    def to_internal_value(self, data: Any) -> bool:
        if type(data) is not bool and not isinstance(self.root.initial_data, QueryDict):
            raise ValidationError("true か false にしてください。")
        return super().to_internal_value(data)


class Choice(serializers.ChoiceField):
    def __init__(self, choices: Sequence[Any], help_text: str = "", **options: Any) -> None:
        settled: dict[str, Any] = {"required": False, "help_text": help_text or None} | options
        super().__init__(list(choices), **settled)

    def to_internal_value(self, data: Any) -> Any:
        if not isinstance(data, str) or data not in self.choices:
            raise ValidationError(f"{', '.join(self.choices)} のいずれかにしてください。")
        return data


@extend_schema_field(OpenApiTypes.BINARY)
class Upload(serializers.FileField):
    pass


def words(limit: int, help_text: str = "", *, multiline: bool = False, **options: Any) -> Text:
    return Text(partial(parse_text, limit=limit, multiline=multiline), help_text, max_length=limit, **options)


def whole(low: int, high: int, help_text: str = "", **options: Any) -> Whole:
    settled: dict[str, Any] = {"required": False} | options
    return Whole(min_value=low, max_value=high, help_text=help_text or None, **settled)


def yen(help_text: str = "Yen.", **options: Any) -> Whole:
    return whole(-MAX_YEN, MAX_YEN, help_text, **options)


def several(child: Any, help_text: str = "", *, most: int = 100) -> serializers.ListField:
    return serializers.ListField(child=child, max_length=most, required=False, help_text=help_text or None)


def by_code(child: Any, help_text: str) -> serializers.DictField:
    return serializers.DictField(child=child, required=False, help_text=help_text)


def reference(model: type[Model], label: str, help_text: str, *, by: str = "code", **options: Any) -> Text:
    """Names a row of the tenant's, and yields it."""

    def find(text: str) -> Model:
        row = model._default_manager.filter(**{by: parse_code(text, limit=60) if by == "code" else text}).first()
        if row:
            return row
        raise Refused(f"この{label}はありません。")

    return Text(find, help_text, allow_blank=False, **options)
