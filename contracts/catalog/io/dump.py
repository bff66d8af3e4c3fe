"""Writes a catalog as a file that can be edited and uploaded again, and writes the format's JSON Schema."""

import json
from decimal import Decimal
from enum import Enum
from typing import Any

import yaml
from pydantic import BaseModel

from contracts.catalog.prices import Dated
from contracts.catalog.schema import CatalogSpec
from contracts.catalog.spec.metering import Tier
from contracts.catalog.spec.offers import ItemSpec


class _Dumper(yaml.SafeDumper):
    """A YAML dumper that writes no aliases, which the loader refuses, and writes decimals exactly."""

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_data(self, data: Any) -> yaml.Node:
        if isinstance(data, Decimal):
            text = f"{data:f}"
            kind = "float" if "." in text else "int"
            return self.represent_scalar(f"tag:yaml.org,2002:{kind}", text)
        return super().represent_data(data)


def to_plain_data(value: Any) -> Any:
    """Converts part of a catalog to lists, dicts and scalars, as a person would write it.

    Defaults are left out, and a price that never changes becomes one number.
    """
    if isinstance(value, Dated):
        return [to_plain_data(step) for step in value.root] if value.change_days() else value.root[0].yen
    if isinstance(value, BaseModel):
        # An item and a tier must state even a price of 0.
        always_written = {"price"} if isinstance(value, ItemSpec) and not (value.metering or value.quoted) else set()
        if isinstance(value, Tier) and value.flat is None:
            always_written = {"price"}
        fields = type(value).model_fields
        return {
            fields[name].alias or name: to_plain_data(inner)
            for name, inner in value
            if name in always_written or inner != fields[name].default
        }
    if isinstance(value, dict):
        return {key: to_plain_data(inner) for key, inner in value.items()}
    if isinstance(value, tuple):
        return [to_plain_data(inner) for inner in value]
    return value.value if isinstance(value, Enum) else value


def as_yaml(catalog: CatalogSpec) -> str:
    """Returns the text of a catalog's YAML file."""
    return yaml.dump(
        to_plain_data(catalog), Dumper=_Dumper, allow_unicode=True, sort_keys=False, default_flow_style=None, width=200
    )


def json_schema() -> str:
    """Returns the text of the catalog format's JSON Schema."""
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema", **CatalogSpec.model_json_schema(by_alias=True)}
    return json.dumps(schema, ensure_ascii=False, indent=1) + "\n"
