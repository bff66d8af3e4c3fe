"""Deprecated. It keeps names that release 0.1.0 had in this module importable."""

from common.deprecation import keep_old_names

keep_old_names(
    __name__,
    {
        "month_closed": "billing.invoices.hooks.month_closed",
        "issuer_of": "billing.invoices.services.close.issuer_of",
        "obstacle_to_closing": "billing.invoices.services.close.obstacle_to_closing",
        "close_month": "billing.invoices.services.close.close_month",
    },
)
