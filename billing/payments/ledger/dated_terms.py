"""Tells which interest terms and usual bank fees were in force on a day.

A change to either counts from its own day, so it never alters what an earlier payment brought.
"""

from collections.abc import Sequence
from datetime import date
from typing import Any

from billing.payments.models import CollectionSettings
from contracts.catalog.models import Catalog
from contracts.catalog.services.store import load_tariff
from contracts.catalog.spec.terms import LateInterest
from tenants.models import Tenant


class DatedTerms:
    """A tenant's present and earlier terms, read once."""

    def __init__(self, tenant: Tenant) -> None:
        self._settings = CollectionSettings.of(tenant)
        self._catalogs = load_tariff().catalogs
        self._earlier_interest = dict(Catalog.objects.values_list("code", "earlier_interest"))
        self._interest_by_day: dict[date, dict[str, LateInterest]] = {}

    def plans_with_interest(self) -> dict[str, str]:
        """Returns the catalog's code for each plan that bears interest, or once did."""
        return {
            plan: code
            for code, catalog in self._catalogs.items()
            if catalog.late_interest or self._earlier_interest[code]
            for plan in catalog.plans
        }

    def interest_on(self, day: date) -> dict[str, LateInterest]:
        """Returns the terms of each catalog that charged interest on a day, by the catalog's code."""
        if day not in self._interest_by_day:
            terms = {
                code: _value_on(day, self._earlier_interest[code], catalog.late_interest)
                for code, catalog in self._catalogs.items()
            }
            self._interest_by_day[day] = {
                code: LateInterest.model_validate(each) for code, each in terms.items() if each
            }
        return self._interest_by_day[day]

    def usual_fees_on(self, day: date) -> set[int]:
        """Returns the shortfalls of a transfer that counted as a bank fee on a day."""
        return set(_value_on(day, self._settings.earlier_transfer_fees, self._settings.transfer_fees))


def _value_on(day: date, earlier: Sequence[Sequence[Any]], present: Any) -> Any:
    """`earlier` has the day of each change and the value until then, oldest first."""
    return next((value for changed, value in earlier if day < date.fromisoformat(changed)), present)
