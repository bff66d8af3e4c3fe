"""The fifteen searchable free-text fields (備考) that a reseller can fill in on a contract."""

from collections.abc import Mapping
from typing import Any

from common.forms import ParsedField, text_field

_FIELDS_PER_GROUP = 5


def _declare_remarks() -> dict[str, tuple[str, int]]:
    remarks = {}
    for name, label, limit in (("code", "コード", 60), ("name", "名称", 120), ("memo", "メモ", 500)):
        for number in range(1, _FIELDS_PER_GROUP + 1):
            remarks[f"{name}{number}"] = (f"{label}{number}", limit)
    return remarks


REMARKS = _declare_remarks()
"""Each field's label and maximum length, by field name."""


def remarks_in(values: Mapping[str, Any]) -> dict[str, str]:
    """Returns the custom fields that are filled in among a form's or an imported row's values."""
    return {name: values[name] for name in REMARKS if values.get(name)}


def remarks_by_label(remarks: Mapping[str, str]) -> dict[str, str]:
    """Returns a contract's custom field values keyed by label, in display order."""
    return {label: remarks[name] for name, (label, _) in REMARKS.items() if name in remarks}


def remark_fields() -> dict[str, ParsedField]:
    """Builds an optional form field for each custom field."""
    return {name: text_field(label, limit=limit, required=False) for name, (label, limit) in REMARKS.items()}
