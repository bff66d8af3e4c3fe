"""Deprecated. It keeps names that release 0.1.0 had in this module importable."""

from common.deprecation import keep_old_names

keep_old_names(
    __name__,
    {
        "faults_of": "bssplatform.maintenance.verify.verify_tenant",
        "stale_collected_totals": "bssplatform.maintenance.verify.stale_collected_totals",
    },
)
