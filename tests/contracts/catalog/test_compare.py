"""Replacing a catalog corrects closed months for every change that can alter an amount."""

from datetime import date

import pytest
import yaml

from contracts.catalog.enums import Code
from contracts.catalog.io.load import read_catalog
from contracts.catalog.prices import Price
from contracts.catalog.schema import CatalogSpec
from contracts.catalog.services.compare import differences
from contracts.catalog.services.install import replace_catalog
from contracts.catalog.spec.terms import RuleSpec
from contracts.changes.marks import BEGINNING

BASE = {"format": 1, "code": "mine", "name": "mine"}


class Coupon(RuleSpec):
    yen: Price = Price.model_validate(100)
    # Elsewhere in a catalog, fields with these names decide no amount.
    area: str = ""
    channels: tuple[str, ...] = ()

    def summary(self):
        return ""


class CatalogWithCoupons(CatalogSpec):
    coupons: dict[Code, Coupon] = {}


def first_days(before, after):
    old, new = (CatalogWithCoupons.model_validate(BASE | {"coupons": coupons}) for coupons in (before, after))
    return [(difference.place, difference.since) for difference in differences(old, new)]


A = {"name": "A"}
RISING = [{"yen": 100}, {"from": date(2026, 3, 1), "yen": 200}]


@pytest.mark.parametrize(
    ("before", "after", "expected"),
    [
        ({}, {"a": A}, [("coupons.a", BEGINNING)]),
        ({"a": A}, {}, [("coupons.a", BEGINNING)]),
        ({"a": A}, {"a": A | {"area": "east"}}, [("coupons.a.area", BEGINNING)]),
        ({"a": A}, {"a": A | {"channels": ["Web"]}}, [("coupons.a.channels", BEGINNING)]),
        ({"a": A}, {"a": A | {"yen": RISING}}, [("coupons.a.yen", date(2026, 3, 1))]),
        ({"a": A, "b": A}, {"b": A, "a": A}, [("coupons", BEGINNING)]),
        ({"a": A}, {"a": {"name": "B"}}, [("coupons.a.name", None)]),
    ],
)
def test_a_new_rule_is_compared_without_being_listed(before, after, expected):
    assert first_days(before, after) == expected


CAMPAIGNS = {
    "half": {
        "name": "half",
        "applied": {"from": date(2020, 1, 1), "to": date(2030, 1, 1)},
        "monthly": ["a"],
        "percent_off": 50,
    },
    "flat": {
        "name": "flat",
        "applied": {"from": date(2021, 1, 1), "to": date(2031, 1, 1)},
        "monthly": ["a"],
        "yen_off": 1000,
    },
}
BY_PLAN = {"a": {"price": 100}, "voice": {"price": 300}}


def catalog_file(campaigns, by_plan):
    plans = {"a": {"name": "a", "service": "voice", "monthly": 4000}}
    items = {"extra": {"name": "extra", "price": 0, "by_plan": by_plan}}
    return yaml.safe_dump(BASE | {"plans": plans, "items": items, "campaigns": campaigns}, sort_keys=False)


def backwards(mapping):
    return dict(reversed(mapping.items()))


@pytest.mark.parametrize(
    ("campaigns", "by_plan", "correction"),
    [
        (backwards(CAMPAIGNS), BY_PLAN, 500),  # (4,000 - 1,000) x 50% is paid, where it was 4,000 x 50% - 1,000.
        (CAMPAIGNS, backwards(BY_PLAN), 200),
    ],
)
def test_a_change_of_order_alone_corrects_closed_months(new_reseller, tmp_path, campaigns, by_plan, correction):
    path = tmp_path / "mine.yaml"
    path.write_text(catalog_file(CAMPAIGNS, BY_PLAN))
    reseller = new_reseller(catalogs=[path])
    reseller.add_customers("C1")
    reseller.contracts("K1,C1,a,2025-01-01")
    reseller.items("K1,extra")
    reseller.close("2026-01")

    replacement = replace_catalog(actor=reseller.actor, catalog=read_catalog(catalog_file(campaigns, by_plan).encode()))
    reseller.bill("2026-02")
    assert len(replacement.differences) == 1
    assert [line.amount for line in reseller.lines("2026-02") if line.origin == "correction"] == [correction]
