"""Deprecated. It keeps names that release 0.1.0 had in this module importable."""

from common.deprecation import keep_old_names

keep_old_names(
    __name__,
    {
        "CAUSES": "contracts.models.outages.CAUSES",
        "WorkJob": "contracts.models.works.WorkJob",
        "WorkRow": "contracts.models.works.WorkRow",
        "Relief": "contracts.models.outages.Relief",
        "ReliefLink": "contracts.models.outages.ReliefLink",
        "Suspension": "contracts.models.suspensions.Suspension",
        "EvadedCharge": "contracts.models.suspensions.EvadedCharge",
    },
)
