"""The fifteen free fields that a reseller keeps on a contract, and searches by."""

from collections.abc import Mapping
from typing import Any

from common.forms import ParsedField, text_field

REMARKS = {
    f"{name}{number}": (f"{label}{number}", limit)
    for name, label, limit in (("code", "コード", 60), ("name", "名称", 120), ("memo", "メモ", 500))
    for number in range(1, 6)
}
"""Each one's label and greatest length, by name."""


def remarks_in(values: Mapping[str, Any]) -> dict[str, str]:
    return {name: values[name] for name in REMARKS if values.get(name)}


def labelled(remarks: Mapping[str, str]) -> dict[str, str]:
    return {label: remarks[name] for name, (label, _) in REMARKS.items() if name in remarks}


def remark_fields() -> dict[str, ParsedField]:
    return {name: text_field(label, limit=limit, required=False) for name, (label, limit) in REMARKS.items()}
