"""Reading a catalog file. Each fault is reported with its line."""

import re
from collections.abc import Iterable, Sequence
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
MAX_CATALOG_BYTES = 2 << 20
_CAUSES = {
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
    """Fractions stay exact. What YAML would read in a surprising way is refused."""

    def compose_node(self, parent: Any, index: Any) -> Any:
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
            if key.tag.endswith((":bool", ":null")):  # A band may be called off, and a plan no.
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
    return sorted(path.stem for path in (SHIPPED / "catalogs").glob("*.yaml"))


@cache
def shipped_national_rates() -> NationalSpec:
    return NationalSpec.model_validate(yaml.load((SHIPPED / "national.yaml").read_bytes(), _Loader))


@cache
def _shipped_catalog(name: str) -> CatalogSpec:
    return read_catalog((SHIPPED / "catalogs" / f"{name}.yaml").read_bytes())


def find_catalog(name_or_path: str) -> CatalogSpec:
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
    if len(content) > MAX_CATALOG_BYTES:
        raise Refused(f"料金表は {MAX_CATALOG_BYTES >> 20}MB 以内にしてください。")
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
        raise _refusal(root, ((fault["loc"], cause_of(fault)) for fault in error.errors())) from None
    faults = list(unresolved_references(catalog))
    if faults:
        raise _refusal(root, faults)
    return catalog


def cause_of(fault: Any) -> str:
    if fault["type"] not in _CAUSES:
        return str(fault["msg"])
    return _CAUSES[fault["type"]].format(**fault.get("ctx", {})).replace("' or '", "', '")


def _refusal(root: yaml.Node, faults: Iterable[tuple[Sequence[str | int], str]]) -> Refused:
    return Refused("\n".join(f"{_place(root, path)}: {cause}。" for path, cause in faults))


def _place(node: yaml.Node, path: Sequence[str | int]) -> str:
    line = 0
    walked = []
    for step in path:
        if isinstance(node, yaml.ScalarNode):  # One amount, which was checked as a list of one.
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
