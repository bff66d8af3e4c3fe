"""Runs the tariff rules, to find what contracts cost for a month of use."""

from collections.abc import Sequence

from billing.engine.charge import Charge
from billing.engine.registry import ContractCharges, contract_rules, customer_rules
from billing.engine.totals import UsageTotals
from billing.engine.usage_month import UsageMonth

_NOTHING_USED = UsageTotals()


def charges_of(usage: UsageMonth, totals: UsageTotals = _NOTHING_USED) -> list[Charge]:
    """Returns one contract's charges, without the rules that price a customer's contracts together.

    A contract that has not started costs nothing, and a charge of 0 yen makes no line.
    """
    if usage.contract.start is None:
        return []
    charges: list[Charge] = []
    for rule in _rules_for(usage):
        # A rule reads `charges` as it goes, so its own are added only once it has finished.
        new_charges = list(rule(usage, charges, totals))
        if new_charges:
            charges += new_charges
            if "reduces" in new_charges[-1].facts:
                _require_no_fee_overdrawn(charges, rule.__name__)
    return [charge for charge in charges if charge.amount]


def _rules_for(usage: UsageMonth) -> list[ContractCharges]:
    """Returns the rules that can charge anything in this catalog, inside or outside a contract's service."""
    declared = contract_rules()
    is_in_service = usage.is_in_service
    key = ("rules", usage.catalog.code, is_in_service)
    cached: tuple[object, list[ContractCharges]] | None = usage.tariff.fee_cache.get(key)
    if cached and cached[0] is declared:
        return cached[1]
    rules = [
        rule.charges for rule in declared if (is_in_service or rule.outside_service) and rule.used_by(usage.catalog)
    ]
    usage.tariff.fee_cache[key] = (declared, rules)
    return rules


def _require_no_fee_overdrawn(charges: Sequence[Charge], rule_name: str) -> None:
    """Stops a faulty rule from taking more off a fee than the fee. Billing then parks the customer."""
    for fee in charges:
        left = fee.amount_after(charges)
        if left < 0 <= fee.amount:
            raise ValueError(f"{rule_name} takes {-left} yen more off {fee.reference} than it charges.")


def charges_together(usages: Sequence[UsageMonth], totals: UsageTotals = _NOTHING_USED) -> dict[int, list[Charge]]:
    """Returns the charges of everything that one customer pays for in one usage month, by contract ID."""
    charges = {usage.contract.id: charges_of(usage, totals) for usage in usages}
    for rule in customer_rules():
        # Billing runs a rule only for the catalogs that say they use it, so estimates must do the same.
        eligible = {usage.contract.id for usage in usages if rule.used_by(usage.catalog)}
        if not eligible:
            continue
        for charge in list(rule.charges(usages, charges)):
            if charge.contract_id not in eligible:
                raise ValueError(f"{rule.charges.__name__} charged a contract whose catalog does not use it.")
            if charge.amount:
                charges[charge.contract_id].append(charge)
    return charges
