"""Reads catalog files, and reports each error with its line number."""

import re
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal, InvalidOperation
from functools import cache
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from common.errors import Refused
from common.tabular.encoding import detect_encoding
from contracts.catalog.io.validate import unresolved_references
from contracts.catalog.schema import CatalogSpec
from contracts.catalog.spec.national import NationalSpec

SHIPPED = Path(__file__).parents[1] / "shipped"
_MAX_CATALOG_MEGABYTES = 2
MAX_CATALOG_BYTES = _MAX_CATALOG_MEGABYTES * 1024 * 1024
# By the type of pydantic's error.
_ERROR_MESSAGES = {
    "missing": "必須の項目です",
    "extra_forbidden": "この名前の項目はありません",
    "int_type": "整数にしてください(桁区切りや引用符は付けません)",
    "string_type": "文字列にしてください(数字は引用符で囲みます)",
    "string_pattern_mismatch": "使えない文字があります",
    "enum": "{expected} のいずれかにしてください",
    "literal_error": "{expected} のいずれかにしてください",
    "invalid_key": "項目の名前として読めません(金額に桁区切りのカンマは付けません)",
    "value_error": "{error}",
    "greater_than": "{gt} より大きくしてください",
    "greater_than_equal": "{ge} 以上にしてください",
    "less_than_equal": "{le} 以下にしてください",
    "too_short": "{min_length} 個以上書いてください",
    "string_too_long": "{max_length} 文字以内にしてください",
    "tuple_type": "[a, b] のようなリストにしてください",
    "dict_type": "「名前: 値」の組にしてください",
    "model_type": "「名前: 値」の組にしてください",
    "bool_parsing": "true か false にしてください",
    "decimal_parsing": "数値にしてください(桁区切りや単位は付けません)",
    "decimal_max_places": "小数は {decimal_places} 桁までにしてください",
    "date_from_datetime_parsing": "2026-04-01 のような日付にしてください",
}


class _Loader(yaml.SafeLoader):
    """A YAML loader that keeps decimals exact, and refuses aliases and duplicate keys.

    What YAML would read in a surprising way, such as `no` or `020`, stays a string.
    """

    def compose_node(self, parent: Any, index: Any) -> Any:
        # Nested aliases can expand a small upload into a huge document.
        if self.check_event(yaml.AliasEvent):
            raise yaml.MarkedYAMLError(problem="エイリアス(*)は使えません", problem_mark=self.peek_event().start_mark)
        return super().compose_node(parent, index)

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            name = str(key.value)
            if name in seen:
                raise yaml.MarkedYAMLError(problem=f"{name} が重複しています", problem_mark=key.start_mark)
            seen.add(name)
            if key.tag.endswith((":bool", ":null")):  # A key such as "off" or "no" is a name.
                key.tag = "tag:yaml.org,2002:str"
        return super().construct_mapping(node, deep)

    def construct_object(self, node: yaml.Node, deep: bool = False) -> Any:
        try:
            if node.tag.endswith(":bool") and node.value.lower() not in ("true", "false"):
                return node.value
            if node.tag.endswith(":float"):
                return Decimal(node.value)
            if node.tag.endswith(":int") and not re.fullmatch(r"[-+]?(0|[1-9][0-9_]*)", node.value):
                return node.value  # 020 is not octal, and 8:30 is not 510.
            return super().construct_object(node, deep)
        except (ValueError, InvalidOperation):
            raise yaml.MarkedYAMLError(
                problem=f"{node.value} は値として読めません", problem_mark=node.start_mark
            ) from None


def shipped_catalogs() -> list[str]:
    """Returns the names of the catalogs that come with the product."""
    return sorted(path.stem for path in (SHIPPED / "catalogs").glob("*.yaml"))


@cache
def shipped_national_rates() -> NationalSpec:
    """Returns the tax rates and levies that come with the product."""
    return NationalSpec.model_validate(yaml.load((SHIPPED / "national.yaml").read_bytes(), _Loader))


@cache
def _shipped_catalog(name: str) -> CatalogSpec:
    return read_catalog((SHIPPED / "catalogs" / f"{name}.yaml").read_bytes())


def find_catalog(name_or_path: str) -> CatalogSpec:
    """Returns the shipped catalog of that name, or else reads the file at that path."""
    if name_or_path in shipped_catalogs():
        return _shipped_catalog(name_or_path)
    try:
        with Path(name_or_path).open("rb") as file:
            return read_catalog(file.read(MAX_CATALOG_BYTES + 1))
    except OSError as error:
        shipped = ", ".join(shipped_catalogs())
        raise Refused(f"料金表「{name_or_path}」を開けません({error.strerror})。同梱の料金表: {shipped}") from None
    except Refused as refusal:
        raise Refused(f"料金表「{name_or_path}」:\n{refusal}") from None


def read_catalog(content: bytes) -> CatalogSpec:
    """Parses and validates a catalog file's content. A refusal lists the errors with their lines."""
    if len(content) > MAX_CATALOG_BYTES:
        raise Refused(f"料金表は {_MAX_CATALOG_MEGABYTES}MB 以内にしてください。")
    text = content.decode(detect_encoding(content))
    try:
        root = yaml.compose(text, _Loader)
        document = yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise Refused(f"{line}行目: YAML として読めません({error.problem})。") from None
    except (yaml.YAMLError, RecursionError):
        raise Refused("YAML として読めません。") from None
    if root is None or not isinstance(document, dict):
        raise Refused("料金表の形式ではありません。format: 1 から始まる YAML にしてください。")
    try:
        catalog = CatalogSpec.model_validate(document)
    except ValidationError as error:
        field_errors = [(detail["loc"], validation_message(detail)) for detail in error.errors()]
        raise _refusal_for(root, field_errors) from None
    reference_errors = list(unresolved_references(catalog))
    if reference_errors:
        raise _refusal_for(root, reference_errors)
    return catalog


def validation_message(error: Mapping[str, Any]) -> str:
    """Returns the Japanese message for one of pydantic's errors, or pydantic's own if there is none."""
    template = _ERROR_MESSAGES.get(error["type"])
    if template is None:
        return str(error["msg"])
    message = template.format(**error.get("ctx", {}))
    return message.replace("' or '", "', '")  # Pydantic joins the last of the allowed values in English.


def _refusal_for(root: yaml.Node, errors: Iterable[tuple[Sequence[str | int], str]]) -> Refused:
    return Refused("\n".join(f"{_location_text(root, path)}: {message}。" for path, message in errors))


def _location_text(node: yaml.Node, path: Sequence[str | int]) -> str:
    """Follows a path from the document's root, and returns the line number and the dotted path that it reaches."""
    line = 0
    walked = []
    for step in path:
        if isinstance(node, yaml.ScalarNode):  # A single price, which pydantic validated as a list of one.
            break
        walked.append(str(step))
        if isinstance(node, yaml.SequenceNode) and isinstance(step, int):
            node = node.value[step]
            line = node.start_mark.line
        elif isinstance(node, yaml.MappingNode):
            for key, value in node.value:
                if key.value == str(step):
                    node = value
                    line = key.start_mark.line
    return f"{line + 1}行目 {'.'.join(walked)}"
