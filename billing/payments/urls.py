"""The routes of the collection, payment and ledger pages."""

from django.urls import include, path

from billing.payments.listings.collection import COLLECTION_LISTINGS
from billing.payments.listings.ledger import LEDGER_LISTINGS
from billing.payments.listings.payments import PAYMENT_LISTINGS
from billing.payments.providers.base import webhook_routes
from billing.payments.views import (
    cashback,
    customers,
    dunning,
    files,
    invoices,
    ledger,
    months,
    payments,
    public,
    settings,
    slips,
)
from billing.payments.views.base import TabbedListPage

_one_month = [
    path("mail/", months.MailInvoicesPage.as_view(), name="mail_invoices"),
    path("slips/", months.PrintSlipsPage.as_view(), name="print_slips"),
    path("top-cruise/", months.TopCruisePage.as_view(), name="top_cruise"),
    path("<code:method>/request/", months.RequestPage.as_view(), name="request_collection"),
    path("<code:method>/withdraw/", months.WithdrawRequestsPage.as_view(), name="withdraw_requests"),
]
_one_invoice = [
    path("payments/", invoices.InvoicePanel.as_view(), name="invoice_payments"),
    path("payment/", invoices.StatusPage.as_view(), name="payment_status"),
    path("interest/", invoices.WaiveInterestPage.as_view(), name="waive_interest"),
    path("mail/", invoices.MailInvoicePage.as_view(), name="mail_invoice"),
    path("credit/", invoices.CreditNotePage.as_view(), name="issue_credit_note"),
]
_one_payment = [
    path("", payments.PaymentPage.as_view(), name="payment"),
    path("set-aside/", payments.SetAsidePage.as_view(), name="set_aside"),
    path("repeat/", payments.MarkRepeatPage.as_view(), name="mark_repeat"),
    path("book/", payments.BookSeparatelyPage.as_view(), name="book_separately"),
    path("unmatch/", payments.UnmatchPage.as_view(), name="unmatch"),
    path("reverse/", payments.ReversePage.as_view(), name="reverse_payment"),
    path("receipt/", payments.ReceiptPage.as_view(), name="receipt"),
]
_one_customer = [
    path("account/", customers.AccountPanel.as_view(), name="account"),
    path("bank-account/", customers.BankAccountPage.as_view(), name="bank_account"),
    path("card/", customers.CardLinkPage.as_view(), name="card_link"),
    path("payments/", customers.RecordPaymentPage.as_view(), name="record_payment"),
    path("refunds/", customers.RefundPage.as_view(), name="refund"),
]
urlpatterns = [
    *map(TabbedListPage.route, (*COLLECTION_LISTINGS, *PAYMENT_LISTINGS, *LEDGER_LISTINGS)),
    path("collecting/", months.CollectionPage.as_view(), name="collecting"),
    path("collecting/<month:month>/", include(_one_month)),
    path("collections/<int:pk>/slip/", slips.SlipPage.as_view(), name="slip"),
    path("collection-files/<int:pk>/", files.ArchivedFilePage.as_view(), name="kept_file"),
    path("collection-settings/", settings.CollectionSettingsPage.as_view(), name="collection_settings"),
    path("invoices/<month:month>/<code:code>/", include(_one_invoice)),
    path("payments/<int:pk>/", include(_one_payment)),
    path("customers/<code:code>/", include(_one_customer)),
    path("credit-notes/<int:pk>/", invoices.CreditNotePdfPage.as_view(), name="credit_note"),
    path("credit-notes/<int:pk>/cancel/", invoices.CancelCreditNotePage.as_view(), name="cancel_credit_note"),
    path("credit-notes/<int:pk>/cancellation/", invoices.CancellationPdfPage.as_view(), name="cancellation"),
    path("dunning/steps/", dunning.DunningStepsPage.as_view(), name="dunning_steps"),
    path("dunning/<int:pk>/", dunning.ProposalPage.as_view(), name="proposal"),
    path("journal/accounts/", settings.AccountNamesPage.as_view(), name="account_names"),
    path("cashback/due/", cashback.DueCashbackPage.as_view(), name="due_cashback"),
    path("trial-balance/", ledger.TrialBalancePage.as_view(), name="trial_balance"),
    path("card/<code:token>/", public.card_page, name="card_page"),
    *(
        path(f"{provider}/", public.provider_webhook, {"provider": provider}, name=route)
        for provider, route in webhook_routes().items()
    ),
]
