"""Deprecated. It keeps names that release 0.1.0 had in this module importable."""

from common.deprecation import keep_old_names

keep_old_names(
    __name__,
    {
        "handling": "orders.services.actions.order_action",
        "withdraw_order": "orders.services.actions.withdraw_order",
        "reinstate_order": "orders.services.actions.reinstate_order",
        "change_works": "orders.services.actions.change_works",
        "change_memo": "orders.services.actions.change_memo",
        "ask": "orders.services.actions.ask",
        "answer": "orders.services.actions.answer",
        "apply_again": "orders.services.actions.apply_again",
        "acknowledge": "orders.services.actions.acknowledge",
    },
)
