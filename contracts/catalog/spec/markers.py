"""Markers for the fields of a catalog, and a walk through a catalog that reports them.

An unmarked field is taken to affect what contracts cost, and so is the order of an unmarked mapping. Changing either
corrects closed months. A marker only spares that work, so forgetting one cannot leave an invoice wrong.
"""

from collections.abc import Iterator
from enum import Enum, auto
from typing import Annotated, Any, NamedTuple

from pydantic import BaseModel, RootModel

from contracts.catalog.enums import CatalogPath, Code, Name


class Harmless(Enum):
    """Says which changes to a field leave every amount as it is."""

    ANY_CHANGE = auto()
    REORDERING = auto()
    ADDING_OR_REMOVING = auto()
    """An entry costs nothing until a contract names it, and cannot be removed while one does."""


class RefersTo(Enum):
    """Says what a field's codes must name. For a mapping, these are its keys. Loading a catalog checks them."""

    PLANS = auto()
    """A plan's code, group or service."""
    PLANS_OR_SERVICES = auto()
    """The same, or a service of which the catalog has no plan."""
    CAMPAIGN_CODES = auto()
    ITEMS = auto()
    PLANS_OR_ITEMS = auto()
    BRANDS = auto()
    CALL_TABLES = auto()
    TIME_BANDS = auto()
    WORKS = auto()
    """A work's code or group."""
    WORKS_OR_FEES = auto()
    WORKS_FEES_OR_SURCHARGES = auto()


Label = Annotated[Name, Harmless.ANY_CHANGE]
"""A name that is only shown."""
PlanSelectors = Annotated[tuple[Code, ...], RefersTo.PLANS]
FeeSelectors = Annotated[tuple[Code, ...], RefersTo.PLANS_OR_ITEMS]


class Node(NamedTuple):
    """One value in a catalog."""

    path: CatalogPath
    value: Any
    markers: tuple[object, ...]
    """Those of the field that holds it. An entry of a mapping or a list has none."""
    affects_amounts: bool
    is_leaf: bool
    """Whether it is a price, a plain value or a list of plain values."""


def walk(catalog: BaseModel) -> Iterator[Node]:
    """Yields every value of a catalog in the order of its fields, each before the values inside it."""
    return _walk(catalog, (), (), affects_amounts=True)


def _walk(value: Any, path: CatalogPath, markers: tuple[object, ...], *, affects_amounts: bool) -> Iterator[Node]:
    affects_amounts = affects_amounts and Harmless.ANY_CHANGE not in markers
    children = _children(value)
    yield Node(path, value, markers, affects_amounts, is_leaf=children is None)
    for key, child, child_markers in children or ():
        yield from _walk(child, (*path, key), child_markers, affects_amounts=affects_amounts)


def _children(value: Any) -> list[tuple[str | int, Any, tuple[object, ...]]] | None:
    if isinstance(value, RootModel):  # A dated price.
        return None
    if isinstance(value, BaseModel):
        return [(name, getattr(value, name), tuple(field.metadata)) for name, field in type(value).model_fields.items()]
    if isinstance(value, dict):
        return [(key, entry, ()) for key, entry in value.items()]
    if isinstance(value, tuple) and any(isinstance(entry, BaseModel) for entry in value):
        return [(index, entry, ()) for index, entry in enumerate(value)]
    return None
