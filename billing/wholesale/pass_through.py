"""Gives billing the carriers' charges that are passed on to customers, and tells it when they change."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date

from django.db.models import Min, QuerySet, Sum
from django.db.models.functions import Sign

from billing.engine.totals import PassThroughTotal
from billing.wholesale.item_rules import PASSED_ON, ever_passed_on, staff_rule_of
from billing.wholesale.models import CarrierItem, WholesaleCharge
from contracts.catalog.enums import Tax
from contracts.changes.marks import mark_contracts


def charges_to_pass_on(
    contract_ids: Collection[int], first: date, last: date
) -> dict[tuple[int, date], list[PassThroughTotal]]:
    """Returns the charges to pass on in the usage months `first` to `last`, by contract ID and month."""
    by_contract_month: dict[tuple[int, date], list[PassThroughTotal]] = defaultdict(list)
    items = ever_passed_on(CarrierItem.objects.exclude(rules=[]))
    if not items:
        return by_contract_month
    charges = WholesaleCharge.objects.filter(contract__any=contract_ids, month__range=(first, last), item__in=items)
    # A refunding row counts as -1, so it takes back one fixed price.
    groups = charges.values_list("contract", "month", "item").annotate(Sum("amount"), rows=Sum(Sign("amount")))
    for contract_id, month, item_id, cost, rows in groups:
        rule = staff_rule_of(items[item_id], month)
        if rule and rule.treatment in PASSED_ON:
            name = rule.own_name or items[item_id].name
            total = PassThroughTotal(
                item_id, name, Tax(rule.tax), int(cost), int(rows), rule.markup_percent, rule.fixed_price
            )
            by_contract_month[contract_id, month].append(total)
    return by_contract_month


def mark_pass_through_contracts(charges: QuerySet[WholesaleCharge]) -> None:
    """Marks for recomputing the contracts to which any of these charges may be passed on.

    Call it both before and after a change to the charges or to their item's rules.
    """
    items = ever_passed_on(CarrierItem.objects.exclude(rules=[]))
    if items:
        passed_on = charges.filter(item__in=items).exclude(contract=None)
        mark_contracts(dict(passed_on.values_list("contract").annotate(Min("month"))))
