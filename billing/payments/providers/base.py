"""The interface of whoever collects for us. Every answer comes back through `outcomes`."""

from collections.abc import Collection as Many
from collections.abc import Sequence
from datetime import date
from typing import ClassVar

from django.db.models import QuerySet

from billing.payments.models import Account, Collection, CollectionSettings, Payment
from common.dates import add_months, month_end
from common.japanese.business_days import business_day_from
from customers.models import PaymentMethod
from tenants.models import Tenant

SIMULATOR = "payments"
MONTH_END = 31


class Provider:
    name: ClassVar[str]
    label: ClassVar[str]
    methods: ClassVar[Sequence[PaymentMethod]]
    source: ClassVar[Payment.Source]
    account: ClassVar[Account] = Account.PROVIDER
    first_state: ClassVar[Collection.State] = Collection.State.REQUESTED
    least: ClassVar[int] = 1
    """A smaller amount is carried forward."""
    debit_day: ClassVar[int] = 27
    takes_files: ClassVar[bool] = False
    imports: ClassVar[Sequence[str]] = ()
    """The kinds of import that bring its answers."""

    def __init__(self, tenant: Tenant, settings: CollectionSettings) -> None:
        self.tenant = tenant
        self.settings = settings

    def missing_setup(self) -> str:
        """Why it cannot collect at all."""
        return ""

    def prepare(self, collections: Many[Collection]) -> dict[int, str]:
        """Fills in the details of requests that are not yet stored. Returns why some customers cannot be asked."""
        return {}

    def submit(self, collections: QuerySet[Collection]) -> tuple[str, bytes] | None:
        """Called in the transaction that stores them, with all of the month's. Returns any file to be handed over."""
        return None


PROVIDERS: dict[str, type[Provider]] = {}
_DEFAULTS: dict[str, str] = {
    PaymentMethod.CARD: "stripe",
    PaymentMethod.DIRECT_DEBIT: "zengin",
    PaymentMethod.STORE_SLIP: "slips",
}


def chosen_provider(settings: CollectionSettings, method: str) -> str:
    """Empty where customers pay of their own accord."""
    return str(settings.providers.get(method, _DEFAULTS.get(method, "")))


def provider_for(tenant: Tenant, settings: CollectionSettings, method: str) -> Provider | None:
    simulates = tenant.simulates(SIMULATOR) and method in PROVIDERS[SIMULATOR].methods
    name = SIMULATOR if simulates else chosen_provider(settings, method)
    return PROVIDERS[name](tenant, settings) if name else None


def due_dates(tenant: Tenant, month: date) -> dict[str, date]:
    settings = CollectionSettings.of(tenant)

    def on(day: int, months_later: int = 0) -> date:
        last = month_end(add_months(month, months_later))
        return last.replace(day=min(day, last.day))

    debit_day = settings.debit_day or PROVIDERS[chosen_provider(settings, PaymentMethod.DIRECT_DEBIT)].debit_day
    return dict.fromkeys(PaymentMethod.values, on(MONTH_END)) | {
        PaymentMethod.CARD: on(20),
        PaymentMethod.STORE_SLIP: on(23),
        PaymentMethod.DIRECT_DEBIT: business_day_from(on(debit_day)),
        PaymentMethod.BANK_TRANSFER: on(settings.transfer_day, settings.transfer_months),
        PaymentMethod.PHONE_BILL: on(settings.phone_bill_day, settings.phone_bill_months),
    }
