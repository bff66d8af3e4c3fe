"""Hooks through which contracts reach billing, a higher layer. Estimates use the engine that makes the invoices."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

from common.hooks import Hook
from contracts.timeline import Timeline
from tenants.models import Tenant
from tenants.permissions import Actor


@dataclass(frozen=True)
class MonthEstimate:
    """The estimated invoice for one usage month of one contract. Each line is a name and an amount in yen."""

    usage_month: date
    billing_month: date
    lines: list[tuple[str, int]]
    net: int
    tax: int
    total: int

    @property
    def tax_on_top(self) -> int:
        """The tax to add to the lines, leaving out any that their amounts already include."""
        return self.total - sum(amount for _, amount in self.lines)


@Hook
def estimate_months(tenant: Tenant, contract: Timeline, months: list[date]) -> list[MonthEstimate]:
    """Asks what a contract would cost in each usage month, on an invoice with no other contract and no calls."""
    return []


@Hook
def first_billed_month(tenant: Tenant, contract_id: int, expected: date) -> date:
    """Asks for the billing month that first charged a contract, or that will."""
    return expected


@Hook
def contracts_changed(actor: Actor, from_months: Mapping[int, date]) -> None:
    """Called after contracts change, with the earliest usage month whose cost may differ, by contract."""
