"""Turns edits into changes that apply from a date, so that earlier months stay as they were billed.

The result is an ordinary catalog, with dated prices and periods. What no date can express, such as a new length for a
term that contracts already have, is left as it is, and the review says that it reaches earlier months.
"""

import itertools
from collections.abc import Iterator
from datetime import date
from typing import Any

from pydantic import BaseModel

from common.dates import DAY
from contracts.catalog.editor.document import as_catalog, as_data
from contracts.catalog.prices import FREE, Dated
from contracts.catalog.schema import CatalogSpec
from contracts.catalog.spec.calls import CallRate
from contracts.catalog.spec.spans import ALWAYS, Period

_PERIOD_OF_RULE = {
    "discounts": "during",
    "campaigns": "during",
    "payment_fees": "during",
    "work_fees": "during",
    "referrals": "applied",
    "cashback": "applied",
}
"""The sections whose entries are replaced from a date when their workings change, each with the period that does it."""
_NOT_SHAPE = ("name", "applied", "during")
_PERIOD_OF_PART = {"term": "applied", "return_fee": "ended"}
"""The optional parts of a plan or an item that can begin and end by a period of their own."""
_MAX_CODE_STEM = 55


def dated_from(old: CatalogSpec, new: CatalogSpec, since: date, today: date) -> CatalogSpec:
    """Returns `new`, with each difference from `old` made to apply from a day on."""
    if new.plan_change_fee and not old.plan_change_fee:
        old = old.model_copy(update={"plan_change_fee": FREE})
    updates: dict[str, Any] = dict(_with_dated_prices(old, new, since))
    for section, period_name in _PERIOD_OF_RULE.items():
        updates[section] = dict(_dated_rules(getattr(old, section), getattr(new, section), period_name, since))
    for section in ("plans", "items", "works") if since > today else ():
        updates[section] = _with_new_begun(getattr(old, section), updates[section], "on_sale", since)
    updates["call_tables"] = {
        code: _dated_rates(old.call_tables[code], rates, since) if code in old.call_tables else rates
        for code, rates in new.call_tables.items()
    }
    return as_catalog(as_data(new.model_copy(update=updates)))


def ended(entry: Any, period_name: str, since: date) -> Any:
    """Returns an entry whose period ends before a day. One that had not begun gets a period in the distant past."""
    period = getattr(entry, period_name) or ALWAYS
    until = min(period.until, since - DAY)
    first = period.since if period.since <= until else date.min
    last = until if period.since <= until else date.min + DAY
    return entry.model_copy(update={period_name: Period.model_validate({"from": first, "to": last})})


def _begun(entry: Any, period_name: str, since: date) -> Any:
    """Returns an entry whose period begins on a day, unless staff have given it a beginning or an earlier end."""
    period = getattr(entry, period_name) or ALWAYS
    if period.since != date.min or period.until < since:
        return entry
    return entry.model_copy(update={period_name: period.model_copy(update={"since": since})})


def _with_new_begun(old: dict[str, Any], new: dict[str, Any], period_name: str, since: date) -> dict[str, Any]:
    return {code: entry if code in old else _begun(entry, period_name, since) for code, entry in new.items()}


def _shape(value: Any) -> Any:
    """Returns all of a value but its prices, its name and its periods."""
    if isinstance(value, Dated):
        return "a price"
    if isinstance(value, BaseModel):
        return {name: _shape(inner) for name, inner in value if name not in _NOT_SHAPE}
    if isinstance(value, dict):
        return {key: _shape(inner) for key, inner in value.items()}
    return [_shape(inner) for inner in value] if isinstance(value, tuple) else value


def _with_dated_prices(old: Any, new: Any, since: date) -> Any:
    """Returns `new`, in which each price that `old` also has changes on a day."""
    if isinstance(old, Dated) and isinstance(new, Dated):
        if new == old:
            return old
        # A price that still has its steps is one whose coming changes were withdrawn.
        steps = new.changed(date.min, new.on(date.min)) if new.change_days() else old.changed(since, new.on(since))
        return type(new).model_validate(steps)
    if isinstance(old, BaseModel) and isinstance(new, BaseModel):
        updates = {name: _with_dated_prices(getattr(old, name), inner, since) for name, inner in new}
        for name in _PERIOD_OF_PART.keys() & updates.keys():
            if updates[name] and not getattr(old, name):
                updates[name] = _begun(updates[name], _PERIOD_OF_PART[name], since)
            elif getattr(old, name) and not updates[name]:
                updates[name] = ended(getattr(old, name), _PERIOD_OF_PART[name], since)
        return new.model_copy(update=updates)
    if isinstance(old, dict) and isinstance(new, dict):
        return {key: _with_dated_prices(old.get(key), inner, since) for key, inner in new.items()}
    if isinstance(old, tuple) and isinstance(new, tuple) and _shape(old) == _shape(new):
        return tuple(_with_dated_prices(before, after, since) for before, after in zip(old, new, strict=True))
    return new


def _dated_rules(old: dict[str, Any], new: dict[str, Any], period_name: str, since: date) -> Iterator[tuple[str, Any]]:
    """Yields the rules by code. One whose workings have changed ends, and its new form follows under a new code."""
    taken = {*old, *new}
    for code, rule in new.items():
        before = old.get(code)
        if before is None:
            yield code, _begun(rule, period_name, since)
            continue
        old_period, period = (getattr(each, period_name) or ALWAYS for each in (before, rule))
        runs_across = all(each.since < since <= each.until for each in (old_period, period))
        if _shape(before) == _shape(rule) or not runs_across:
            yield code, _with_dated_prices(before, rule, since)
        else:
            codes = (f"{code[:_MAX_CODE_STEM]}-{number}" for number in itertools.count(2))
            next_code = next(each for each in codes if each not in taken)
            taken.add(next_code)
            yield code, ended(before, period_name, since)
            yield next_code, rule.model_copy(update={period_name: period.model_copy(update={"since": since})})


def _dated_rates(old: tuple[CallRate, ...], new: tuple[CallRate, ...], since: date) -> tuple[CallRate, ...]:
    """Returns a table whose old rates keep their places, as the first that fits a call wins."""
    unmatched = list(new)
    rates = []
    for before in old:
        alike = [
            rate for rate in unmatched if _shape(rate) == _shape(before) and rate.during.since == before.during.since
        ]
        if alike:
            unmatched.remove(alike[0])
            rates.append(_with_dated_prices(before, alike[0], since))
        elif before.during.since < since:
            rates.append(ended(before, "during", since))
    return (*rates, *(_begun(rate, "during", since) for rate in unmatched))
