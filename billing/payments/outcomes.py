"""Deprecated. It keeps names that release 0.1.0 had in this module importable."""

from common.deprecation import keep_old_names

keep_old_names(
    __name__,
    {
        "payment_for": "billing.payments.collection.results.payment_for",
        "paid": "billing.payments.collection.results.record_paid",
        "declined": "billing.payments.collection.results.record_declined",
        "broke_down": "billing.payments.collection.results.record_provider_error",
        "refused": "billing.payments.collection.results.record_rejected",
        "taken_back": "billing.payments.collection.results.record_chargeback",
        "pair_cancellations": "billing.payments.collection.results.pair_cancellations",
    },
)
