from django.urls import path

from orders.mobile.listings import LISTINGS
from orders.mobile.views import following, identity, placing

urlpatterns = [
    *map(following.MobileListPage.route, LISTINGS),
    path("new-mobile-order/", placing.ChoosePage.as_view(), name="new_mobile_order"),
    path("new-mobile-order/<code:code>/", placing.OrderSimPage.as_view(), name="order_sim"),
    path("mobile-orders/<code:number>/", following.OrderPage.as_view(), name="mobile_order"),
    path("mobile-orders/<code:number>/withdraw/", following.WithdrawPage.as_view(), name="withdraw_mobile_order"),
    path("mobile-orders/<code:number>/memo/", following.MemoPage.as_view(), name="mobile_order_memo"),
    path("mobile-orders/<code:number>/result/", following.ResultPage.as_view(), name="mobile_order_result"),
    path("contracts/<code:code>/mobile/", following.LinePanel.as_view(), name="mobile_line"),
    path("contracts/<code:code>/mobile/<code:kind>/", placing.ChangePage.as_view(), name="mobile_change"),
    path("contracts/<code:code>/sim-record/", following.CorrectRecordPage.as_view(), name="correct_sim_record"),
    path("contracts/<code:code>/identity/", identity.ElsewherePage.as_view(), name="identity_elsewhere"),
    path("identity-checks/archive/", identity.ArchivePage.as_view(), name="identity_archive"),
    path("identity-checks/<int:pk>/", identity.CheckPage.as_view(), name="identity_check"),
    path("identity-checks/documents/<int:pk>/", identity.DocumentPage.as_view(), name="identity_document"),
]
