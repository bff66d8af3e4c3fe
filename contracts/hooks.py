"""Hooks through which contracts reach billing, a higher layer. Estimates use the engine that makes the invoices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

from common.hooks import Hook
from contracts.catalog.tariff import Tariff
from contracts.services.outlook import Outlook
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
    """Asks what a contract would cost in each usage month, with no calls, on an invoice of its own.

    A discount that depends on the customer's other contracts counts them.
    """
    return []


@Hook
def estimate_outlook(tenant: Tenant, changed: Sequence[Timeline], day: date, with_others: bool) -> Outlook:
    """Asks for a customer's totals from a day's month on, if some of their contracts became these or were added.

    `with_others` adds their other contracts to the totals, where those are priced together.
    """
    return Outlook([])


@Hook
def estimate_sample(
    tenant: Tenant, tariff: Tariff, contracts: Sequence[Timeline], method: str, months: Sequence[date]
) -> Outlook:
    """Asks for the totals of a made-up customer who has these contracts and this payment method, under a tariff."""
    return Outlook([])


@Hook
def first_billed_month(tenant: Tenant, contract_id: int, expected: date) -> date:
    """Asks for the billing month that first charged a contract, or that will."""
    return expected


@Hook
def contracts_changed(actor: Actor, from_months: Mapping[int, date]) -> None:
    """Called after contracts change, with the earliest usage month whose cost may differ, by contract."""
