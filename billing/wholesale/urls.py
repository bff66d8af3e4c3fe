"""The console's routes for reconciliation and margins."""

from django.urls import path

from billing.wholesale.listings import LISTINGS, FindingListing
from billing.wholesale.views import dashboard, findings, items

urlpatterns = [
    findings.FindingsPage.route(FindingListing),
    *(findings.WholesalePage.route(listing) for listing in LISTINGS if listing is not FindingListing),
    path("reconciliation/<int:pk>/", findings.FindingPage.as_view(), name="finding"),
    path("reconciliation/<int:pk>/link/", findings.LinkLinePage.as_view(), name="link_finding"),
    path("reconciliation/<int:pk>/order/", findings.CompleteOrderPage.as_view(), name="complete_finding"),
    path("reconciliation/<int:pk>/item/", findings.AddMissingItemPage.as_view(), name="add_found_item"),
    path("reconciliation/<int:pk>/query/", findings.QueryPage.as_view(), name="query_finding"),
    path("reconciliation/<int:pk>/accept/", findings.AcceptPage.as_view(), name="accept_finding"),
    path("carrier-items/<int:pk>/", items.CarrierItemPage.as_view(), name="carrier_item"),
    path("wholesale-bills/<int:pk>/withdraw/", findings.WithdrawBillPage.as_view(), name="withdraw_bill"),
    path("dashboard/", dashboard.DashboardPage.as_view(), name="dashboard"),
]
