"""Compares two versions of a catalog, and tells from which day each difference can change an amount.

It knows no field by name. What it needs comes from the schema's markers, so a new rule is compared with no change here.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any

from common.dates import DAY
from contracts.catalog.enums import CatalogPath
from contracts.catalog.io.dump import to_plain_data
from contracts.catalog.prices import Dated
from contracts.catalog.schema import CatalogSpec
from contracts.catalog.spec.markers import Harmless, Node, walk
from contracts.catalog.spec.terms import RuleSpec
from contracts.changes.marks import BEGINNING

_Nodes = dict[CatalogPath, Node]
_KEYS_IN_FILE = {"since": "from", "until": "to"}


@dataclass(frozen=True)
class Difference:
    """One thing that differs between two versions of a catalog."""

    place: str
    before: str
    after: str
    since: date | None
    """The first day whose amounts it can change, or None if it changes no amount."""
    applied_from: date = BEGINNING
    """The first application date of the contracts that it can reach."""


def differences(old: CatalogSpec, new: CatalogSpec) -> list[Difference]:
    """Returns the entries that came or went, then the values that changed, then the mappings whose order changed."""
    before = {node.path: node for node in walk(old)}
    after = {node.path: node for node in walk(new)}
    entries = dict(_added_and_removed(before, after))
    values = [difference for path, difference in _changed_values(before, after) if not _is_inside_any(path, entries)]
    return [*entries.values(), *values, *_reorderings(before, after)]


def _is_inside_any(path: CatalogPath, entries: dict[CatalogPath, Difference]) -> bool:
    return any(path[:length] in entries for length in range(1, len(path) + 1))


def _shared_mappings(before: _Nodes, after: _Nodes) -> Iterator[tuple[Node, Node]]:
    for path, old in before.items():
        if isinstance(old.value, dict) and path in after and isinstance(after[path].value, dict):
            yield old, after[path]


def _added_and_removed(before: _Nodes, after: _Nodes) -> Iterator[tuple[CatalogPath, Difference]]:
    """A plan, item, work or rule that comes or goes is one difference, not one for each of its values."""
    for old, new in _shared_mappings(before, after):
        is_harmless = Harmless.ADDING_OR_REMOVING in old.markers
        for code, entry in (old.value | new.value).items():
            is_in_both = code in old.value and code in new.value
            if not is_in_both and (is_harmless or isinstance(entry, RuleSpec)):
                path = (*old.path, code)
                since = None if is_harmless else _first_day_of(entry)
                texts = _text(old.value.get(code)), _text(new.value.get(code))
                yield path, Difference(_place(path), *texts, since, _first_day_of(entry, "applied"))


def _changed_values(before: _Nodes, after: _Nodes) -> Iterator[tuple[CatalogPath, Difference]]:
    old_values = {path: node.value for path, node in before.items() if node.is_leaf}
    new_values = {path: node.value for path, node in after.items() if node.is_leaf}
    for path in old_values | new_values:
        old = old_values.get(path)
        new = new_values.get(path)
        if _text(old) != _text(new):
            node = before.get(path) or after[path]
            since = _first_day_changed(path, before, after) if node.affects_amounts else None
            applied_from = max(_first_day_in_period(path, before, after, name) for name in ("applied", "ended"))
            yield path, Difference(_place(path), _text(old), _text(new), since, applied_from)


def _reorderings(before: _Nodes, after: _Nodes) -> Iterator[Difference]:
    """Finds the mappings whose order changed, where the first entry that fits wins or entries apply in turn."""
    for old, new in _shared_mappings(before, after):
        if not old.affects_amounts or Harmless.REORDERING in old.markers:
            continue
        old_order = [code for code in old.value if code in new.value]
        new_order = [code for code in new.value if code in old.value]
        if old_order != new_order:
            yield Difference(_place(old.path), _text(tuple(old.value)), _text(tuple(new.value)), BEGINNING)


def _first_day_of(entry: Any, period_name: str = "during") -> date:
    """Returns the first day of one of a rule's or a rate's periods."""
    period = getattr(entry, period_name, None)
    return max(period.since, BEGINNING) if period else BEGINNING


def _first_day_changed(path: CatalogPath, before: _Nodes, after: _Nodes) -> date:
    """Returns the first day that a changed value can reprice. Nothing inside a rule matters before its `during`."""
    old, new = (nodes[path].value if path in nodes else None for nodes in (before, after))
    return max(_first_day_apart(old, new), _first_day_in_period(path, before, after, "during"))


def _first_day_in_period(path: CatalogPath, before: _Nodes, after: _Nodes, period_name: str) -> date:
    """Returns the first day on which a changed value matters, by the periods with this name of what holds it."""
    since = BEGINNING
    if path[-2:] == (period_name, "until") and path in before and path in after:
        since = min(before[path].value, after[path].value) + DAY
    for length in range(1, len(path) + 1):
        owners = [nodes[path[:length]].value for nodes in (before, after) if path[:length] in nodes]
        since = max(since, min((_first_day_of(owner, period_name) for owner in owners if owner), default=BEGINNING))
    return since


def _first_day_apart(old: Any, new: Any) -> date:
    if not (isinstance(old, Dated) and isinstance(new, Dated)):
        return BEGINNING
    days = sorted({BEGINNING, *old.change_days(), *new.change_days()})
    return next((day for day in days if old.on(day) != new.on(day)), days[-1])


def _place(path: CatalogPath) -> str:
    return ".".join(_KEYS_IN_FILE.get(str(step), str(step)) for step in path)


def _text(value: Any) -> str:
    """Writes a value on one line, as it would stand in the file."""
    data = to_plain_data(value)
    if isinstance(data, list):
        return "[" + ", ".join(map(_text, data)) + "]"
    if isinstance(data, dict):
        return "{" + ", ".join(f"{key}: {_text(entry)}" for key, entry in data.items()) + "}"
    if isinstance(data, bool):
        return str(data).lower()
    return "" if data in (None, date.min, date.max) else str(data)
