"""Deprecated. It keeps names that release 0.1.0 had in this module importable."""

from common.deprecation import keep_old_names

keep_old_names(
    __name__,
    {
        "Service": "contracts.catalog.enums.Service",
        "StartRule": "contracts.catalog.enums.StartRule",
        "EndRule": "contracts.catalog.enums.EndRule",
        "PlanChangeRule": "contracts.catalog.enums.PlanChangeRule",
        "ItemKind": "contracts.catalog.enums.ItemKind",
        "Role": "contracts.catalog.enums.Role",
        "Tax": "contracts.catalog.enums.Tax",
        "CallKind": "contracts.catalog.enums.CallKind",
        "Network": "contracts.catalog.enums.Network",
    },
)
