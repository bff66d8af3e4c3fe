"""Deprecated. It keeps names that release 0.1.0 had in this module importable."""

from common.deprecation import keep_old_names

keep_old_names(
    __name__,
    {
        "server_version": "bssplatform.maintenance.backups.server_version",
        "find_program": "bssplatform.maintenance.backups.find_program",
        "back_up": "bssplatform.maintenance.backups.back_up",
        "restore": "bssplatform.maintenance.backups.restore",
    },
)
