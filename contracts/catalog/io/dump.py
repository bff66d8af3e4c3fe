"""A catalog as a file that can be edited and uploaded again, and the format's JSON Schema."""

import json
from decimal import Decimal
from enum import Enum
from typing import Any

import yaml
from pydantic import BaseModel

from contracts.catalog.prices import Dated
from contracts.catalog.schema import CatalogSpec
from contracts.catalog.spec.offers import ItemSpec


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_data(self, data: Any) -> yaml.Node:
        if isinstance(data, Decimal):
            return self.represent_scalar(f"tag:yaml.org,2002:{'float' if '.' in f'{data:f}' else 'int'}", f"{data:f}")
        return super().represent_data(data)


def to_plain_data(value: Any) -> Any:
    """As a person would write it: with no defaults, and a price that never changes as one number."""
    if isinstance(value, Dated):
        return [to_plain_data(step) for step in value.root] if value.change_days() else value.root[0].yen
    if isinstance(value, BaseModel):
        # An item must state even a price of 0.
        needed = {"price"} if isinstance(value, ItemSpec) and not (value.metering or value.quoted) else set()
        fields = type(value).model_fields
        return {
            fields[name].alias or name: to_plain_data(each)
            for name, each in value
            if name in needed or each != fields[name].default
        }
    if isinstance(value, dict):
        return {key: to_plain_data(each) for key, each in value.items()}
    if isinstance(value, tuple):
        return [to_plain_data(each) for each in value]
    return value.value if isinstance(value, Enum) else value


def as_yaml(catalog: CatalogSpec) -> str:
    return yaml.dump(
        to_plain_data(catalog), Dumper=_Dumper, allow_unicode=True, sort_keys=False, default_flow_style=None, width=200
    )


def json_schema() -> str:
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema", **CatalogSpec.model_json_schema(by_alias=True)}
    return json.dumps(schema, ensure_ascii=False, indent=1) + "\n"
