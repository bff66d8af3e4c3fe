"""Deprecated. It keeps names that release 0.1.0 had in this module importable."""

from common.deprecation import keep_old_names

keep_old_names(
    __name__,
    {
        "payable": "billing.payments.services.allocation.payable",
        "likely_aim": "billing.payments.services.allocation.match_invoices",
        "hold": "billing.payments.services.allocation.hold",
        "receive": "billing.payments.services.allocation.receive",
        "unwind": "billing.payments.services.allocation.unwind",
        "reverse": "billing.payments.services.allocation.reverse",
        "use_credit": "billing.payments.services.allocation.use_credit",
        "book_refund": "billing.payments.services.allocation.book_refund",
    },
)
