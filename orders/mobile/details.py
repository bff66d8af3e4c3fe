"""Deprecated. It keeps names that release 0.1.0 had in this module importable."""

from common.deprecation import keep_old_names

keep_old_names(
    __name__, {"BLACK": "orders.mobile.order_fields.BLACK", "HALF_BLACK": "orders.mobile.order_fields.HALF_BLACK"}
)
