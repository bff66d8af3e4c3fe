"""The console's routes for invoices, billing months and simulations."""

from django.urls import include, path

from billing.invoices.listings.invoices import InvoiceLineListing, ParkedListing
from billing.invoices.listings.variances import VarianceListing
from billing.invoices.views import invoice_list, invoices, months, simulation, works_cap
from tenants.console.pages import ListPage

_invoice_patterns = [
    path("", invoices.InvoicePage.as_view(), name="invoice"),
    path("pdf/", invoices.InvoicePdfPage.as_view(), name="invoice_pdf"),
    path("lines/", invoices.AddLinePage.as_view(), name="add_line"),
    path("lines/<code:handle>/", invoices.ChangeLinePage.as_view(), name="change_line"),
    path("lines/<code:handle>/remove/", invoices.RemoveLinePage.as_view(), name="remove_line"),
    path("lines/<code:handle>/undo/", invoices.UndoEditPage.as_view(), name="undo_edit"),
]
urlpatterns = [
    ListPage.route(VarianceListing),
    ListPage.route(InvoiceLineListing),
    ListPage.route(ParkedListing),
    path("invoices/", invoice_list.InvoicesPage.as_view(), name="invoices"),
    path("invoices/<month:month>/<code:code>/", include(_invoice_patterns)),
    path("simulation/", simulation.SimulationPage.as_view(), name="simulation"),
    path("over-cap/", works_cap.OverCapPage.as_view(), name="over_cap"),
    path("months/", months.MonthsPage.as_view(), name="months"),
    path("months/<month:month>/refresh/", months.RefreshPage.as_view(), name="refresh_month"),
    path("months/<month:month>/close/", months.ClosePage.as_view(), name="close_month"),
    path("months/<month:month>/tsv/", months.BillingDataPage.as_view(), name="billing_data"),
]
