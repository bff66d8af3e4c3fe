"""The console's routes for mobile orders, SIMs and identity checks."""

from django.urls import path

from orders.mobile.listings import LISTINGS
from orders.mobile.views import identity, new_order, orders

urlpatterns = [
    *map(orders.MobileListPage.route, LISTINGS),
    path("new-mobile-order/", new_order.ChooseSimPage.as_view(), name="new_mobile_order"),
    path("new-mobile-order/<code:code>/", new_order.OrderSimPage.as_view(), name="order_sim"),
    path("mobile-orders/<code:number>/", orders.MobileOrderPage.as_view(), name="mobile_order"),
    path(
        "mobile-orders/<code:number>/withdraw/", orders.WithdrawMobileOrderPage.as_view(), name="withdraw_mobile_order"
    ),
    path("mobile-orders/<code:number>/memo/", orders.MobileMemoPage.as_view(), name="mobile_order_memo"),
    path("mobile-orders/<code:number>/result/", orders.ResultPage.as_view(), name="mobile_order_result"),
    path("contracts/<code:code>/mobile/", orders.SimPanel.as_view(), name="mobile_line"),
    path("contracts/<code:code>/mobile/<code:kind>/", new_order.ChangeSimPage.as_view(), name="mobile_change"),
    path("contracts/<code:code>/sim-record/", orders.CorrectRecordPage.as_view(), name="correct_sim_record"),
    path("contracts/<code:code>/identity/", identity.ExternalCheckPage.as_view(), name="identity_elsewhere"),
    path("identity-checks/archive/", identity.ArchivePage.as_view(), name="identity_archive"),
    path("identity-checks/<int:pk>/", identity.IdentityCheckPage.as_view(), name="identity_check"),
    path("identity-checks/documents/<int:pk>/", identity.DocumentPage.as_view(), name="identity_document"),
]
