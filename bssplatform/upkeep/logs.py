"""Deprecated. It keeps names that release 0.1.0 had in this module importable."""

from common.deprecation import keep_old_names

keep_old_names(
    __name__,
    {
        "redacted": "bssplatform.maintenance.logs.redacted",
        "PlainFormatter": "bssplatform.maintenance.logs.PlainFormatter",
        "JsonFormatter": "bssplatform.maintenance.logs.JsonFormatter",
        "request_log_middleware": "bssplatform.maintenance.logs.request_log_middleware",
    },
)
