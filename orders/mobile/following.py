"""Deprecated. It keeps names that release 0.1.0 had in this module importable."""

from common.deprecation import keep_old_names

keep_old_names(__name__, {"News": "orders.mobile.fulfilment.state_machine.ResultType"})
