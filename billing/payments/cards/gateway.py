"""The interface of a card gateway, its typed results and its errors.

A gateway only talks to its provider. What it reports is booked by `events` and `disputes`.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from enum import StrEnum, auto

from common.errors import Refused


class GatewayError(Refused):
    """A call that gave no result. Its message is for staff, and never holds a secret."""


class OutcomeUnknown(GatewayError):
    """The provider may or may not have carried out the call. Look it up before sending it again."""


class NotFound(GatewayError):
    """The provider did nothing, because this account has no such customer, card or charge."""


class GatewayUnavailable(GatewayError):
    """The provider did nothing, and would do nothing for another card either."""


class GatewayBusy(GatewayUnavailable):
    """The provider asks for a pause. That passes by itself, so staff are not told."""


class AccountRefused(GatewayUnavailable):
    """The provider refused the tenant's account. It may replay that answer, so a charge needs a new `attempt`."""


class Outcome(StrEnum):
    """How a charge or a refund stands at the provider. Stored events hold these values."""

    SUCCEEDED = auto()
    PENDING = auto()
    FAILED = auto()


@dataclass(frozen=True)
class SavedCard:
    """A card that a provider holds for a customer, whom it knows as `holder_id`."""

    holder_id: str
    card_id: str
    label: str
    expires: date
    registered_at: int
    """When it was registered, by the provider's clock. It only has to order one holder's cards."""


@dataclass(frozen=True)
class CheckResult:
    """A card as its issuer knows it now. `fault` says why it cannot be charged, and is empty if it can."""

    card: SavedCard
    fault: str = ""


@dataclass(frozen=True)
class ChargeRequest:
    """An order to charge a card. Sending it again with the same `key` and `attempt` charges once."""

    key: str
    holder_id: str
    card_id: str
    amount: int
    subject: str
    """The customer's code and the billing month."""
    attempt: int = 0
    """How many times the provider has definitely refused the account for this key."""


@dataclass(frozen=True)
class ChargeResult:
    """A charge as the provider reports it. `key` is ours, and is empty if we did not make the charge."""

    outcome: Outcome
    key: str
    amount: int
    charge_id: str = ""
    """The provider's ID. No other provider may have the same, so a gateway prefixes IDs that are plain numbers."""
    charged_date: date | None = None
    cause: str = ""


@dataclass(frozen=True)
class RefundResult:
    """A refund as the provider reports it. `key` is ours, or the provider's ID for a refund that we did not make."""

    outcome: Outcome
    key: str
    charge_id: str
    amount: int
    cause: str = ""


@dataclass(frozen=True)
class RegistrationFinished:
    """News that a customer has finished the provider's page for entering a card."""

    session_id: str
    holder_id: str = ""
    """Lets erasure find the event. The card is stored for the holder that the provider names when it is asked."""


@dataclass(frozen=True)
class DisputeEvent:
    """News that a dispute has taken money back or, with `is_won`, that the money has been returned."""

    dispute_id: str
    charge_id: str
    amount: int | None
    """None if the provider names no amount, which means the whole charge."""
    is_won: bool
    moved_date: date | None = None
    opened_date: date | None = None


CardEvent = RegistrationFinished | ChargeResult | RefundResult | DisputeEvent


class CardGateway(ABC):
    """A tenant's account at a card provider. A decline is a result; any call may raise a `GatewayError` instead."""

    @abstractmethod
    def create_holder(self, customer_code: str) -> str:
        """Creates a customer at the provider, and returns its `holder_id`."""

    @abstractmethod
    def start_registration(self, holder_id: str, return_url: str) -> str:
        """Returns the URL of a page that takes a card, and then leads to `return_url` with `?session=` and an ID."""

    @abstractmethod
    def registered_card(self, session_id: str) -> SavedCard | None:
        """Returns the card that was entered in a session, or None if there is no such session or card."""

    @abstractmethod
    def check(self, card: SavedCard) -> CheckResult:
        """Asks the issuer whether a card can be charged without its holder present. It charges nothing."""

    @abstractmethod
    def charge(self, request: ChargeRequest) -> ChargeResult:
        """Charges a card."""

    @abstractmethod
    def find_charge(self, key: str, holder_id: str) -> ChargeResult | None:
        """Returns the charge that was made under our key, or None if the provider is sure that it has none."""

    @abstractmethod
    def retrieve_charge(self, charge_id: str) -> ChargeResult | None:
        """Returns the charge with one of the provider's IDs, or None if it has none."""

    @abstractmethod
    def refund(self, key: str, charge_id: str, amount: int) -> RefundResult:
        """Refunds some or all of a charge. A repeat with the same key refunds once."""

    @abstractmethod
    def find_refund(self, key: str, charge_id: str) -> RefundResult | None:
        """Returns the refund that was made under our key, or None if the provider is sure that it has none."""

    @abstractmethod
    def read_event(self, body: bytes, headers: Mapping[str, str]) -> CardEvent | None:
        """Returns what a webhook reports, or None if that is of no concern. It raises `Refused` for a bad signature."""
