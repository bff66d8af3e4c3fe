"""What the API gives. Each field reads the attribute of its name, or the dotted path in `source`."""

from collections.abc import Iterable
from typing import Any

from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from bssplatform.api.inputs import MONTH_SCHEMA, SerializerClass


def output_serializer(name: str, /, **fields: Any) -> SerializerClass:
    return type(name, (serializers.Serializer,), fields)


def _options(help_text: str, source: str | None, null: bool) -> dict[str, Any]:
    return {"help_text": help_text or None, "source": source, "allow_null": null}


def text(help_text: str = "", *, source: str | None = None, null: bool = False) -> serializers.CharField:
    return serializers.CharField(**_options(help_text, source, null))


def code(choices: Iterable[tuple[str, Any]], *, source: str | None = None) -> serializers.CharField:
    """No enum, so that a client goes on working when a value is added."""
    return text(", ".join(f"`{value}` {label}" for value, label in choices), source=source)


def number(help_text: str = "", *, source: str | None = None, null: bool = False) -> serializers.IntegerField:
    return serializers.IntegerField(**_options(help_text, source, null))


def flag(help_text: str = "", *, source: str | None = None) -> serializers.BooleanField:
    return serializers.BooleanField(**_options(help_text, source, False))


def day(help_text: str = "", *, source: str | None = None, null: bool = False) -> serializers.DateField:
    return serializers.DateField(**_options(help_text, source, null))


def moment(help_text: str = "", *, source: str | None = None, null: bool = False) -> serializers.DateTimeField:
    return serializers.DateTimeField(**_options(help_text, source, null))


@extend_schema_field(MONTH_SCHEMA)
class _Month(serializers.DateField):
    pass


def month(help_text: str = "", *, source: str | None = None, null: bool = False) -> serializers.DateField:
    return _Month(format="%Y-%m", **_options(help_text, source, null))


def texts(help_text: str = "", *, source: str | None = None) -> serializers.ListField:
    return serializers.ListField(child=serializers.CharField(), **_options(help_text, source, False))


def text_map(help_text: str = "") -> serializers.DictField:
    return serializers.DictField(child=serializers.CharField(), **_options(help_text, None, False))


@extend_schema_field(OpenApiTypes.OBJECT)
class Document(serializers.JSONField):
    pass


ERROR = output_serializer(
    "ErrorReply",
    error=output_serializer(
        "Error",
        code=text("Follows the status, and is meant for programs."),
        message=text("In Japanese, for people."),
        fields=text_map("The cause for each field at fault."),
    )(),
)
