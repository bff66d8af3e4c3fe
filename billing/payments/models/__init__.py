"""The tables of the ledger, collection, dunning and the tenant's collection settings."""

from billing.payments.models.cancellations import CreditNoteCancellation
from billing.payments.models.collection import (
    PENDING_STATES,
    BankAccount,
    Card,
    Collection,
    KeptFile,
    Milestone,
    Notice,
    ProviderEvent,
    SimulatedCardCall,
)
from billing.payments.models.dunning import DunningRecord, DunningStep
from billing.payments.models.ledger import (
    STANDING_STATES,
    Account,
    CollectedTotal,
    CreditNote,
    Dispute,
    PayerName,
    Payment,
    Posting,
    Refund,
)
from billing.payments.models.settings import CollectionSettings

__all__ = [
    "PENDING_STATES",
    "STANDING_STATES",
    "Account",
    "BankAccount",
    "Card",
    "CollectedTotal",
    "Collection",
    "CollectionSettings",
    "CreditNote",
    "CreditNoteCancellation",
    "Dispute",
    "DunningRecord",
    "DunningStep",
    "KeptFile",
    "Milestone",
    "Notice",
    "PayerName",
    "Payment",
    "Posting",
    "ProviderEvent",
    "Refund",
    "SimulatedCardCall",
]
