"""The models for contracts and their histories. The catalog's models are in `contracts.catalog.models`."""

from contracts.models.cashback import CashbackDecision
from contracts.models.contracts import (
    END_REASONS,
    Attachment,
    ChangeMark,
    Contract,
    ContractItem,
    ContractNumber,
    ItemChange,
    OwnerChange,
    PlanChange,
)
from contracts.models.outages import CAUSES, Relief, ReliefLink
from contracts.models.suspensions import EvadedCharge, Suspension
from contracts.models.works import WorkJob, WorkRow

__all__ = [
    "CAUSES",
    "END_REASONS",
    "Attachment",
    "CashbackDecision",
    "ChangeMark",
    "Contract",
    "ContractItem",
    "ContractNumber",
    "EvadedCharge",
    "ItemChange",
    "OwnerChange",
    "PlanChange",
    "Relief",
    "ReliefLink",
    "Suspension",
    "WorkJob",
    "WorkRow",
]
