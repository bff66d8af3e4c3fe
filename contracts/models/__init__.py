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
from contracts.models.happenings import CAUSES, EvadedCharge, Relief, ReliefLink, Suspension, WorkJob, WorkRow

__all__ = [
    "CAUSES",
    "END_REASONS",
    "Attachment",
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
