"""Fields for responses. Each reads the attribute or key of its own name, or the dotted path in `source`."""

from collections.abc import Iterable
from typing import Any

from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from bssplatform.api.inputs import MONTH_SCHEMA, SerializerClass


def output_serializer(name: str, /, **fields: Any) -> SerializerClass:
    """Returns a serializer class for a response. `name` is its OpenAPI component."""
    return type(name, (serializers.Serializer,), fields)


def _options(help_text: str, source: str | None, null: bool) -> dict[str, Any]:
    return {"help_text": help_text or None, "source": source, "allow_null": null}


def text(help_text: str = "", *, source: str | None = None, null: bool = False) -> serializers.CharField:
    """A string."""
    return serializers.CharField(**_options(help_text, source, null))


def choice(choices: Iterable[tuple[str, Any]], *, source: str | None = None) -> serializers.CharField:
    """A string whose description lists the choices.

    It is no enum, so that clients go on working when a value is added.
    """
    return text(", ".join(f"`{value}` {label}" for value, label in choices), source=source)


def integer(help_text: str = "", *, source: str | None = None, null: bool = False) -> serializers.IntegerField:
    """A whole number, such as a count or an amount in yen."""
    return serializers.IntegerField(**_options(help_text, source, null))


def boolean(help_text: str = "", *, source: str | None = None) -> serializers.BooleanField:
    """True or false."""
    return serializers.BooleanField(**_options(help_text, source, null=False))


def date(help_text: str = "", *, source: str | None = None, null: bool = False) -> serializers.DateField:
    """A date, as YYYY-MM-DD."""
    return serializers.DateField(**_options(help_text, source, null))


def datetime(help_text: str = "", *, source: str | None = None, null: bool = False) -> serializers.DateTimeField:
    """A date and time, in ISO 8601 with the offset."""
    return serializers.DateTimeField(**_options(help_text, source, null))


@extend_schema_field(MONTH_SCHEMA)
class _MonthField(serializers.DateField):
    pass


def month(help_text: str = "", *, source: str | None = None, null: bool = False) -> serializers.DateField:
    """A date's month, as YYYY-MM."""
    return _MonthField(format="%Y-%m", **_options(help_text, source, null))


def text_list(help_text: str = "", *, source: str | None = None) -> serializers.ListField:
    """An array of strings."""
    return serializers.ListField(child=serializers.CharField(), **_options(help_text, source, null=False))


def text_dict(help_text: str = "") -> serializers.DictField:
    """An object whose values are strings."""
    return serializers.DictField(child=serializers.CharField(), **_options(help_text, None, null=False))


@extend_schema_field(OpenApiTypes.OBJECT)
class _ObjectField(serializers.JSONField):
    pass


def json_object(help_text: str = "", *, source: str | None = None) -> serializers.JSONField:
    """An object whose members the schema does not describe."""
    return _ObjectField(**_options(help_text, source, null=False))


ERROR = output_serializer(
    "ErrorReply",
    error=output_serializer(
        "Error",
        code=text("Follows the status, and is meant for programs."),
        message=text("In Japanese, for people."),
        fields=text_dict("The cause for each field at fault."),
    )(),
)
