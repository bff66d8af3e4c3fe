"""Rates calls as they arrive, and again whenever a contract or a price changes under them."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from itertools import chain

from django.db.models import Q, QuerySet

from billing.engine.rating import CallTables, MonthOfCalls, dialled_number, kind_of_number
from billing.engine.usage_month import UsageMonth
from billing.usage.models import Call
from common.bulk import batches, update_rows
from common.dates import JST, month_end, month_of
from common.db.lookups import IdArray
from contracts.catalog.services.store import load_tariff
from contracts.catalog.tariff import Tariff
from contracts.changes.marks import mark_contracts
from contracts.models import ChangeMark, ContractNumber
from contracts.timeline import Timeline
from contracts.timeline_loader import contracts_of, load_outlines, load_timelines
from contracts.validation.phone_numbers import Holding, holdings
from tenants.models import Tenant
from tenants.permissions import Actor

RATING_COLUMNS = ("caller", "called", "started_at", "seconds", "given_kind", "distance_km", "network")
"""The arguments of `Rater.rate`."""
RATED_COLUMNS = ("contract_id", "kind", "price", "basis")
"""The results of `Rater.rate`."""
NO_CONTRACT = "通話日にこの発信番号を持つ契約がありません"
_JST_OFFSET = JST.utcoffset(None)
_CALLS_PER_BATCH = 20_000
_CONTRACTS_PER_BATCH = 5000
# Where RATING_COLUMNS and RATED_COLUMNS start in the rows that `rerate_calls` reads.
_CALLER_INDEX = 2
_RATED_INDEX = _CALLER_INDEX + len(RATING_COLUMNS)


@dataclass(slots=True)
class _NumberPeriod:
    """The days, within one month, on which a phone number belongs to a contract, and that contract's call prices."""

    first_day: date
    last_day: date
    contract_id: int
    prices: MonthOfCalls


class Rater:
    """Finds each call's contract and price. It caches what it loads, so use a new one after either changes."""

    def __init__(self, tenant: Tenant, tariff: Tariff | None = None) -> None:
        self._tenant = tenant
        self._tariff = tariff or load_tariff()
        self._tables = CallTables()
        self._months: dict[tuple[int, date], MonthOfCalls] = {}
        self._latest_periods: dict[str, _NumberPeriod] = {}
        self._holdings: dict[str, list[Holding]] = {}
        self._timelines: dict[int, Timeline] = {}
        self._holders: dict[str, dict[int, Timeline]] = defaultdict(dict)
        """For each number of the callers' customers, the contracts that hold it at some time."""

    def load(self, callers: set[str]) -> None:
        """Loads the contracts that hold these numbers. Call it for each batch, before `rate`."""
        new_numbers = callers - self._holdings.keys()
        new_holdings = holdings(new_numbers)
        self._holdings |= {number: new_holdings.get(number, []) for number in new_numbers}
        contract_ids = {holding.contract_id for holding in chain.from_iterable(new_holdings.values())}
        new_timelines = load_timelines(contract_ids - self._timelines.keys())
        self._timelines |= new_timelines
        if self._tariff.has_own_number_rates and new_timelines:
            customer_ids = {customer_id for timeline in new_timelines.values() for customer_id in timeline.customers()}
            for timeline in load_outlines(IdArray.of(contracts_of(customer_ids))).values():
                for held in timeline.numbers:
                    self._holders[held.number][timeline.id] = timeline

    def rate(
        self, caller: str, called: str, started_at: datetime, seconds: int, kind: str, km: Decimal | None, network: str
    ) -> tuple[int | None, str, Decimal | None, str]:
        """Returns a call's contract ID, kind, price and basis. The price is None for a call in suspense."""
        moment = started_at if started_at.utcoffset() == _JST_OFFSET else started_at.astimezone(JST)
        day = moment.date()
        period = self._latest_periods.get(caller)
        if period is None or not period.first_day <= day <= period.last_day:
            period = self._find_period(caller, day)
        if period is None:
            return None, kind or kind_of_number(called), None, NO_CONTRACT
        is_own_number = bool(self._holders) and self._is_own_number(period.contract_id, dialled_number(called), day)
        return period.contract_id, *period.prices.rate(called, moment, seconds, kind, network, km, is_own_number)

    def free_seconds(self, caller: str, started_at: datetime, kind: str, network: str) -> int:
        """Returns how much of the beginning of a call an item makes free."""
        day = started_at.astimezone(JST).date()
        period = self._find_period(caller, day)
        return period.prices.free_seconds(kind, network, day) if period else 0

    def _is_own_number(self, contract_id: int, number: str, day: date) -> bool:
        """Tells whether the owner of a contract also holds a number on a day."""
        owner = self._timelines[contract_id].owner_on(day)
        holders = self._holders.get(number, {}).values()
        return any(holder.owner_on(day) == owner and number in holder.numbers_on(day) for holder in holders)

    def _find_period(self, caller: str, day: date) -> _NumberPeriod | None:
        """Returns the period that includes the day, and remembers it, as the number's next call is likely in it."""
        for first_day, last_day, contract_id in self._holdings[caller]:
            if first_day <= day <= last_day:
                month = month_of(day)
                prices = self._prices(contract_id, month)
                period = _NumberPeriod(max(first_day, month), min(last_day, month_end(month)), contract_id, prices)
                self._latest_periods[caller] = period
                return period
        return None

    def _prices(self, contract_id: int, month: date) -> MonthOfCalls:
        prices = self._months.get((contract_id, month))
        if prices is None:
            usage = UsageMonth(self._tariff, self._timelines[contract_id], month, self._tenant.cycle)
            prices = MonthOfCalls(usage, self._tables)
            self._months[contract_id, month] = prices
        return prices


def rerate_calls(tenant: Tenant, calls: QuerySet[Call]) -> set[int]:
    """Rates stored calls again, and saves those that changed. It marks and returns their old and new contracts."""
    rater = Rater(tenant)
    from_months: dict[int, date] = {}
    rows = calls.values_list("pk", "usage_month", *RATING_COLUMNS, *RATED_COLUMNS)
    for batch in batches(rows.iterator(chunk_size=_CALLS_PER_BATCH), _CALLS_PER_BATCH):
        rater.load({row[_CALLER_INDEX] for row in batch})
        changed = []
        for row in batch:
            old_rating = row[_RATED_INDEX:]
            new_rating = rater.rate(*row[_CALLER_INDEX:_RATED_INDEX])
            if new_rating == old_rating:
                continue
            call_id, month = row[:_CALLER_INDEX]
            changed.append((call_id, *new_rating))
            for contract_id in (new_rating[0], old_rating[0]):
                if contract_id:
                    from_months[contract_id] = min(month, from_months.get(contract_id, month))
        if changed:
            update_rows(Call, ("id", *RATED_COLUMNS), changed)
    mark_contracts(from_months)
    return set(from_months)


def after_contract_change(actor: Actor, from_months: Mapping[int, date]) -> None:
    """Rerates the calls of changed contracts, and those made from their numbers or perhaps to them."""
    if not Call.objects.exists():
        return
    for contract_ids in batches(from_months, _CONTRACTS_PER_BATCH):
        numbers = list(ContractNumber.objects.filter(contract__any=contract_ids).values_list("number", flat=True))
        since = min(from_months[contract_id] for contract_id in contract_ids)
        affected = Q(contract__any=contract_ids) | Q(caller__in=numbers)
        if load_tariff().has_own_number_rates:
            # The change's marks name its owners, and any whom it removed.
            owners = ChangeMark.objects.filter(contract_id__any=contract_ids).values_list("customer_id", flat=True)
            affected |= Q(contract__any=contracts_of(set(filter(None, owners))))
        rerate_calls(actor.tenant, Call.objects.filter(affected, usage_month__gte=since))


def after_tariff_change(actor: Actor, since: date | None) -> None:
    """Rerates every call from the month in which prices changed."""
    if since:
        rerate_calls(actor.tenant, Call.objects.filter(usage_month__gte=month_of(since)))


def after_settings_change(tenant: Tenant, changed: frozenset[str]) -> None:
    """Rerates every call when the billing cycle changes."""
    if changed & {"cycle", "mobile_cycle"}:  # The billing month can decide the plan.
        rerate_calls(tenant, Call.objects.all())
