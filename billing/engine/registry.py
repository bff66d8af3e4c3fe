"""Declares tariff rules, and finds them. A rule is a decorated function in a module of `billing.engine.rules`."""

import functools
import importlib
import pkgutil
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum, auto

from billing.engine import rules
from billing.engine.charge import Charge
from billing.engine.totals import UsageTotals
from billing.engine.usage_month import UsageMonth
from contracts.catalog.schema import CatalogSpec
from contracts.catalog.tariff import Tariff

ContractCharges = Callable[[UsageMonth, Sequence[Charge], UsageTotals], Iterable[Charge]]
"""Takes a contract's month, the charges of the rules before it, and what was used. Gives its own charges."""
CustomerCharges = Callable[[Sequence[UsageMonth], Mapping[int, Sequence[Charge]]], Iterable[Charge]]
"""Takes the month of each contract that a customer pays for, and their charges by contract. Gives its own charges."""


class Stage(IntEnum):
    """When a rule runs, which is also where its lines stand on the invoice."""

    FEES = auto()
    ONE_TIME_DISCOUNTS = auto()
    WAIVERS = auto()
    DISCOUNTS = auto()
    CALLS = auto()
    LEVIES = auto()
    PENALTIES = auto()
    WORKS = auto()
    SURCHARGES = auto()
    METERS = auto()
    PASS_THROUGH = auto()
    REWARDS = auto()


@dataclass(frozen=True)
class ContractRule:
    """A rule that prices one contract on its own."""

    charges: ContractCharges
    stage: Stage
    outside_service: bool
    used_by: Callable[[CatalogSpec], bool]
    english: Mapping[str, str]


@dataclass(frozen=True)
class CustomerRule:
    """A rule that prices a customer's contracts together, after every contract rule."""

    charges: CustomerCharges
    used_by: Callable[[CatalogSpec], bool]
    english: Mapping[str, str]


_contract_rules: list[ContractRule] = []
_customer_rules: list[CustomerRule] = []


def contract_rule(
    stage: Stage,
    *,
    outside_service: bool = False,
    used_by: Callable[[CatalogSpec], bool] = lambda _: True,
    english: Mapping[str, str] | None = None,
) -> Callable[[ContractCharges], ContractCharges]:
    """Declares a rule that runs for every contract, in each month with a day between its start and its end.

    With `outside_service` it runs in the months before and after too. `used_by` saves time by skipping the catalogs
    that have no use for it. `english` gives My Page's English explanation of the rule's lines, by the part of their key
    before the first dot.
    """

    def register(function: ContractCharges) -> ContractCharges:
        _contract_rules.append(ContractRule(function, stage, outside_service, used_by, english or {}))
        return function

    return register


def customer_rule(
    *, used_by: Callable[[CatalogSpec], bool], english: Mapping[str, str] | None = None
) -> Callable[[CustomerCharges], CustomerCharges]:
    """Declares a rule that looks at all of a customer's contracts, and adds lines to those of some catalogs.

    `used_by` tells whether a catalog is one of those. Billing then recomputes all of a customer's contracts whenever
    one of them changes.
    """

    def register(function: CustomerCharges) -> CustomerCharges:
        _customer_rules.append(CustomerRule(function, used_by, english or {}))
        return function

    return register


def _import_rule_modules() -> None:
    for module in pkgutil.walk_packages(rules.__path__, f"{rules.__name__}."):
        importlib.import_module(module.name)


@functools.cache
def contract_rules() -> tuple[ContractRule, ...]:
    """Returns the contract rules in the order in which they run: by stage, then by the function's name."""
    _import_rule_modules()
    return tuple(sorted(_contract_rules, key=lambda rule: (rule.stage, rule.charges.__name__)))


@functools.cache
def customer_rules() -> tuple[CustomerRule, ...]:
    """Returns the customer rules in the order in which they run: by the function's name."""
    _import_rule_modules()
    return tuple(sorted(_customer_rules, key=lambda rule: rule.charges.__name__))


def uses_customer_rules(catalog: CatalogSpec) -> bool:
    """Tells whether what a contract of this catalog costs can depend on the customer's other contracts."""
    return any(rule.used_by(catalog) for rule in customer_rules())


def ties_contracts(tariff: Tariff) -> bool:
    """Tells whether a change to one contract can reprice the customer's others."""
    return tariff.ties_contracts or any(map(uses_customer_rules, tariff.catalogs.values()))


def english_explanation(line_key: str) -> str | None:
    """Returns the English explanation that a rule declared for lines with this key, if one did."""
    prefix = line_key.partition(".")[0]
    all_rules: list[ContractRule | CustomerRule] = [*contract_rules(), *customer_rules()]
    for rule in all_rules:
        if prefix in rule.english:
            return rule.english[prefix]
    return None
