from billing.payments.models.collecting import BankAccount, Card, Collection, KeptFile, Milestone, Notice
from billing.payments.models.dunning import DunningRecord, DunningStep
from billing.payments.models.ledger import Account, CollectedTotal, CreditNote, PayerName, Payment, Posting, Refund
from billing.payments.models.settings import CollectionSettings

__all__ = [
    "Account",
    "BankAccount",
    "Card",
    "CollectedTotal",
    "Collection",
    "CollectionSettings",
    "CreditNote",
    "DunningRecord",
    "DunningStep",
    "KeptFile",
    "Milestone",
    "Notice",
    "PayerName",
    "Payment",
    "Posting",
    "Refund",
]
