"""What a contract would cost. Billing answers, with the engine that makes the invoices."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

from common.hooks import Hook
from contracts.timeline import Timeline
from tenants.models import Tenant
from tenants.permissions import Actor


@dataclass(frozen=True)
class MonthEstimate:
    usage_month: date
    billing_month: date
    lines: list[tuple[str, int]]
    net: int
    tax: int
    total: int

    @property
    def tax_on_top(self) -> int:
        """Less what the lines already include."""
        return self.total - sum(amount for _, amount in self.lines)


@Hook
def estimate_months(tenant: Tenant, contract: Timeline, months: list[date]) -> list[MonthEstimate]:
    """Each usage month, as an invoice that holds this contract alone and no calls."""
    return []


@Hook
def first_billed_month(tenant: Tenant, contract_id: int, expected: date) -> date:
    """The billing month that first charged a contract, or that will."""
    return expected


@Hook
def contracts_changed(actor: Actor, from_months: Mapping[int, date]) -> None:
    """By contract, the earliest usage month that may now cost something else."""
