"""Calls are priced as they arrive, and again whenever a contract or a price changes under them."""

from collections.abc import Mapping
from datetime import date, datetime
from decimal import Decimal

from django.db.models import Q, QuerySet

from billing.engine.rating import CallTables, MonthOfCalls, kind_of_number
from billing.engine.usage_month import UsageMonth
from billing.usage.models import Call
from common.bulk import batches, update_rows
from common.dates import JST, month_end, month_of
from contracts.catalog.services.store import load_tariff
from contracts.catalog.tariff import Tariff
from contracts.changes.marks import mark_contracts
from contracts.models import ContractNumber
from contracts.timeline import Timeline
from contracts.timeline_loader import load_timelines
from contracts.validation.phone_numbers import Holding, holdings
from tenants.models import Tenant
from tenants.permissions import Actor

RATING_COLUMNS = ("caller", "called", "started_at", "seconds", "given_kind", "distance_km", "network")
"""The arguments of `Rater.rate`."""
RATED_COLUMNS = ("contract_id", "kind", "price", "basis")
NO_CONTRACT = "通話日にこの発信番号を持つ契約がありません"
_JST_OFFSET = JST.utcoffset(None)
_CALLS_PER_BATCH = 20_000
_Stretch = tuple[date, date, int, MonthOfCalls]
"""The first and last day, within one month, on which a number belongs to a contract; that contract; and its prices."""


class Rater:
    def __init__(self, tenant: Tenant, tariff: Tariff | None = None) -> None:
        self._tenant = tenant
        self._tariff = tariff or load_tariff()
        self._tables = CallTables()
        self._months: dict[tuple[int, date], MonthOfCalls] = {}
        self._latest: dict[str, _Stretch] = {}
        self._holdings: dict[str, list[Holding]] = {}
        self._timelines: dict[int, Timeline] = {}

    def load(self, callers: set[str]) -> None:
        """Call it for each batch, before `rate`."""
        unknown = callers - self._holdings.keys()
        found = holdings(unknown)
        self._holdings |= {number: found.get(number, []) for number in unknown}
        contracts = {holding.contract_id for held in found.values() for holding in held}
        self._timelines |= load_timelines(contracts - self._timelines.keys())

    def rate(
        self, caller: str, called: str, started_at: datetime, seconds: int, kind: str, km: Decimal | None, network: str
    ) -> tuple[int | None, str, Decimal | None, str]:
        """The values of RATED_COLUMNS."""
        moment = started_at if started_at.utcoffset() == _JST_OFFSET else started_at.astimezone(JST)
        day = moment.date()
        stretch = self._latest.get(caller)
        if not (stretch and stretch[0] <= day <= stretch[1]) and not (stretch := self._stretch(caller, day)):
            return None, kind or kind_of_number(called), None, NO_CONTRACT
        return stretch[2], *stretch[3].rate(called, moment, seconds, kind, network, km)

    def _stretch(self, caller: str, day: date) -> _Stretch | None:
        for first_day, last_day, contract in self._holdings[caller]:
            if first_day <= day <= last_day:
                key = (contract, month := month_of(day))
                calls = self._months.get(key)
                if calls is None:
                    usage = UsageMonth(self._tariff, self._timelines[contract], month, self._tenant.cycle)
                    calls = self._months[key] = MonthOfCalls(usage, self._tables)
                self._latest[caller] = (max(first_day, month), min(last_day, month_end(month)), contract, calls)
                return self._latest[caller]
        return None


def rerate_calls(tenant: Tenant, calls: QuerySet[Call]) -> None:
    rater = Rater(tenant)
    from_months = dict[int, date]()
    columns = ("pk", "usage_month", *RATING_COLUMNS, *RATED_COLUMNS)
    for batch in batches(calls.values_list(*columns).iterator(chunk_size=_CALLS_PER_BATCH), _CALLS_PER_BATCH):
        rater.load({row[2] for row in batch})
        changed = []
        for row in batch:
            rated = rater.rate(*row[2:9])
            if rated != row[9:]:
                changed.append((row[0], *rated))
                for contract in filter(None, (rated[0], row[9])):
                    from_months[contract] = min(row[1], from_months.get(contract, row[1]))
        if changed:
            update_rows(Call, ("id", *RATED_COLUMNS), changed)
    mark_contracts(from_months)


def after_contract_change(actor: Actor, from_months: Mapping[int, date]) -> None:
    if not Call.objects.exists():
        return
    for contracts in batches(from_months, 5000):
        numbers = list(ContractNumber.objects.filter(contract__any=contracts).values_list("number", flat=True))
        theirs = Q(contract__any=contracts) | Q(caller__in=numbers)
        rerate_calls(
            actor.tenant, Call.objects.filter(theirs, usage_month__gte=min(from_months[key] for key in contracts))
        )


def after_tariff_change(actor: Actor, since: date | None) -> None:
    if since:
        rerate_calls(actor.tenant, Call.objects.filter(usage_month__gte=month_of(since)))


def after_settings_change(tenant: Tenant, changed: frozenset[str]) -> None:
    if "cycle" in changed:  # The billing month can decide the plan.
        rerate_calls(tenant, Call.objects.all())
