"""The interface of a payment provider, the registry of providers, and the due date of each payment method.

A provider only asks for money. Its answers are booked by `collection.results`.
"""

from collections.abc import Iterable, Sequence
from datetime import date
from typing import ClassVar, NamedTuple

from django.db.models import QuerySet

from billing.invoices.models import BillingMonth
from billing.payments.cards.gateway import CardGateway, GatewayUnavailable
from billing.payments.models import Account, Collection, CollectionSettings, Payment
from common.dates import add_months, day_in_japan, month_end
from common.japanese.business_days import business_day_on_or_after
from customers.models import PaymentMethod
from tenants.crypto import data_key, decrypt
from tenants.models import Tenant

# The names of the providers that other code treats specially.
SLIPS = "slips"
SIMULATOR = "payments"

PROVIDER_METHODS = (
    PaymentMethod.CARD,
    PaymentMethod.DIRECT_DEBIT,
    PaymentMethod.BANK_TRANSFER,
    PaymentMethod.STORE_SLIP,
    PaymentMethod.PHONE_BILL,
)
"""The payment methods that can have a provider."""
MONTH_END = 31
"""As a day of the month, it means the last one."""
CARD_CHARGE_DAY = 20
_SLIP_DUE_DAY = 23


class Secret(NamedTuple):
    """A provider's key. `name` is the field of `CollectionSettings` that holds it, encrypted."""

    name: str
    label: str
    signs_webhooks: bool = False


class Provider:
    """A company or bank that collects money for a tenant, by one or more payment methods."""

    name: ClassVar[str]
    """Its key in `PROVIDERS`, which requests and settings store."""
    label: ClassVar[str]
    methods: ClassVar[Sequence[PaymentMethod]]
    source: ClassVar[Payment.Source]
    """The source that its payments are recorded with."""
    account: ClassVar[Account] = Account.PROVIDER
    """The account that its payments are debited to."""
    first_state: ClassVar[Collection.State] = Collection.State.REQUESTED
    """The state of a new request. It is PREPARED where a worker sends the request later."""
    least: ClassVar[int] = 1
    """The smallest amount that it collects. A smaller one is carried over."""
    debit_day: ClassVar[int] = 27
    """Its day of the month for direct debits, unless the tenant sets another."""
    takes_files: ClassVar[bool] = False
    """Whether it is asked by a file that staff hand over."""
    imports: ClassVar[Sequence[str]] = ()
    """The kinds of import that bring its answers."""
    is_default: ClassVar[bool] = False
    """Whether it collects its payment methods until the tenant chooses another provider."""
    has_gateway: ClassVar[bool] = False
    """Whether it registers, charges, refunds and checks cards, through `gateway`."""
    secrets: ClassVar[Sequence[Secret]] = ()
    """The keys that the settings page asks for."""
    webhook_events: ClassVar[Sequence[str]] = ()
    """The events that its gateway reads. A provider that has any gets the route `<name>/`."""

    def __init__(self, tenant: Tenant, settings: CollectionSettings) -> None:
        self.tenant = tenant
        self.settings = settings

    def missing_setup(self) -> str:
        """Returns a message about the settings that it still needs, or an empty string if it can collect."""
        return ""

    def validate_secret(self, secret: Secret, value: str) -> None:
        """Refuses a value that the tenant must not store as one of the `secrets`."""

    def read_secret(self, secret: Secret) -> str:
        """Returns a stored secret, or an empty string if there is none or it cannot be decrypted."""
        encrypted = getattr(self.settings, secret.name)
        value = decrypt(data_key(), bytes(encrypted)) if encrypted else None
        return value.decode() if value else ""

    def gateway(self) -> CardGateway:
        """Returns its card gateway, without calling it. It raises `GatewayUnavailable` if the settings allow none."""
        raise GatewayUnavailable(f"{self.label}では、カードを直接扱えません。")

    def prepare(self, collections: Sequence[Collection]) -> dict[int, str]:
        """Fills in the details of requests that are not yet stored. Returns why any cannot be made, by customer ID."""
        return {}

    def submit(self, collections: QuerySet[Collection]) -> tuple[str, bytes | Iterable[bytes]] | None:
        """Sends requests on their way, and returns the name and content of any file for staff to hand over.

        It gets all of the month's pending requests, inside the transaction that stores the new ones. A long file
        may be returned in chunks.
        """
        return None


PROVIDERS: dict[str, type[Provider]] = {}


def default_provider(method: str) -> str:
    """Returns the name of the provider that collects a payment method unless the tenant chooses another, if any."""
    defaults = (name for name, provider in PROVIDERS.items() if provider.is_default and method in provider.methods)
    return next(defaults, "")


def webhook_routes() -> dict[str, str]:
    """Returns the name of each route that receives a provider's events, by the provider's name."""
    return {name: f"{name}_webhook" for name, provider in PROVIDERS.items() if provider.webhook_events}


def chosen_provider(settings: CollectionSettings, method: str) -> str:
    """Returns the name of a payment method's provider, or an empty string if customers pay without being asked."""
    return str(settings.providers.get(method, default_provider(method)))


def provider_for(tenant: Tenant, settings: CollectionSettings, method: str) -> Provider | None:
    """Returns the provider that collects a payment method. The simulator takes over while it is switched on."""
    simulates = tenant.simulates(SIMULATOR) and method in PROVIDERS[SIMULATOR].methods
    name = SIMULATOR if simulates else chosen_provider(settings, method)
    return PROVIDERS[name](tenant, settings) if name else None


def due_dates(tenant: Tenant, month: date) -> dict[str, date]:
    """Returns a billing month's due date for each payment method.

    None is before the day of the month's closing, or before today while the month is open.
    """
    closed_at = BillingMonth.objects.filter(month=month).values_list("closed_at", flat=True).first()
    return due_dates_from(CollectionSettings.of(tenant), month, day_in_japan(closed_at or tenant.now()))


def due_dates_from(settings: CollectionSettings, month: date, issue_date: date) -> dict[str, date]:
    """Returns each payment method's usual date for a billing month, or its first one that is not before the issue."""
    dates = _usual_due_dates(settings, month)
    while min(dates.values()) < issue_date:
        month = add_months(month, 1)
        next_dates = _usual_due_dates(settings, month)
        dates = {method: day if day >= issue_date else next_dates[method] for method, day in dates.items()}
    return dates


def _usual_due_dates(settings: CollectionSettings, month: date) -> dict[str, date]:
    def on_day(day: int, months_later: int = 0) -> date:
        last = month_end(add_months(month, months_later))
        return last.replace(day=min(day, last.day))

    debit_day = settings.debit_day or PROVIDERS[chosen_provider(settings, PaymentMethod.DIRECT_DEBIT)].debit_day
    return dict.fromkeys(PaymentMethod.values, on_day(MONTH_END)) | {
        PaymentMethod.CARD: on_day(CARD_CHARGE_DAY),
        PaymentMethod.STORE_SLIP: on_day(_SLIP_DUE_DAY),
        PaymentMethod.DIRECT_DEBIT: business_day_on_or_after(on_day(debit_day)),
        PaymentMethod.BANK_TRANSFER: on_day(settings.transfer_day, settings.transfer_months),
        PaymentMethod.PHONE_BILL: on_day(settings.phone_bill_day, settings.phone_bill_months),
    }
