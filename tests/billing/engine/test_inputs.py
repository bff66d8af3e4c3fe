"""Whatever the engine reads must mark closed months when it changes. Otherwise they would never be corrected."""

import ast
from dataclasses import dataclass, fields, replace
from datetime import date
from pathlib import Path
from random import Random

import pytest

import billing.engine
import contracts.terms
from billing.engine.month import charges_together
from billing.engine.usage_month import UsageMonth
from common.errors import Refused
from contracts.catalog.spec.markers import Harmless, walk
from contracts.timeline import (
    PRICED_END_REASONS,
    UNPRICED_FIELDS,
    EndReason,
    ItemTimeline,
    Timeline,
    first_month_affected,
)
from tests.support.random_contracts import MONTHS, random_contract, random_tariff

ENGINE_FILES = [*Path(billing.engine.__file__).parent.rglob("*.py"), Path(contracts.terms.__file__)]


def attributes_read_by_the_engine():
    """Each `owner.name` in its source, but for those in the message of an exception."""
    found = set()
    for path in ENGINE_FILES:
        tree = ast.parse(path.read_text())
        in_messages = {inner for node in ast.walk(tree) if isinstance(node, ast.Raise) for inner in ast.walk(node)}
        for node in ast.walk(tree):
            if isinstance(node, ast.Attribute) and node not in in_messages:
                found.add((ast.unparse(node.value).rpartition(".")[2], node.attr))
    return found


def test_the_engine_reads_no_field_of_a_contract_that_is_declared_unpriced():
    read = attributes_read_by_the_engine()
    assert ("contract", "application_date") in read
    # Catalogs and items have a `code` too.
    misread = {name for owner, name in read if name in UNPRICED_FIELDS and (name != "code" or owner == "contract")}
    assert misread == set(), "Take these out of UNPRICED_FIELDS in contracts/timeline.py."


def test_the_engine_names_only_the_end_reasons_that_are_declared_priced():
    named = {EndReason[name] for owner, name in attributes_read_by_the_engine() if owner == "EndReason"}
    assert named == PRICED_END_REASONS, "Update PRICED_END_REASONS in contracts/timeline.py."


def test_the_engine_reads_no_field_of_a_catalog_that_is_marked_harmless():
    nodes = [
        node
        for seed in range(20)
        for catalog in random_tariff(Random(seed)).catalogs.values()
        for node in walk(catalog)
    ]
    harmless = {node.path[-1] for node in nodes if Harmless.ANY_CHANGE in node.markers}
    priced = {node.path[-1] for node in nodes if node.path and node.affects_amounts}
    assert {"area", "channels", "wholesale"} <= harmless
    read = {name for _owner, name in attributes_read_by_the_engine()}
    # A name is printed on a line, but decides no amount.
    assert (harmless - priced - {"name"}) & read == set(), "Take Harmless.ANY_CHANGE off these fields."


def test_a_new_field_of_a_contract_or_an_item_counts_from_the_start_without_being_listed():
    @dataclass
    class Contract(Timeline):
        coupons: tuple = ()

    @dataclass
    class Item(ItemTimeline):
        coupons: tuple = ()

    before = Contract(1, "K1", 1, "a", date(2025, 3, 10), items=[Item(1, "extra", date(2025, 6, 5))])
    with_item_coupon = replace(before, items=[replace(before.items[0], coupons=["A"])])
    assert first_month_affected(before, replace(before, coupons=["A"]), ()) == date(2025, 3, 1)
    assert first_month_affected(before, with_item_coupon, ()) == date(2025, 6, 1)
    assert first_month_affected(before, replace(before, memo="changed"), ()) is None


def amounts_in(tariff, contract, month):
    try:
        charges = charges_together([UsageMonth(tariff, contract, month, 1)])[contract.id]
    except Refused:
        return None
    return sorted((charge.key, charge.amount) for charge in charges)


@pytest.mark.parametrize("seed", range(12))
def test_no_change_to_a_contract_reprices_a_month_before_the_one_that_it_marks(seed):
    random = Random(seed)
    tariff = random_tariff(random)
    # A customer's kind is not part of a contract, and its change leaves a mark of its own.
    names = [field.name for field in fields(Timeline) if field.name not in ("id", "consumers")]
    for _ in range(15):
        before = random_contract(random, tariff)
        other = random_contract(random, tariff)
        amounts_before = {month: amounts_in(tariff, before, month) for month in MONTHS}
        for name in names:
            after = replace(before, **{name: getattr(other, name)})
            if after == before or (after.end and after.end < after.start):
                continue
            marked = first_month_affected(before, after, tariff.term_waivers) or date.max
            for month in MONTHS:
                if month < marked:
                    assert amounts_in(tariff, after, month) == amounts_before[month], (name, month, before, after)
