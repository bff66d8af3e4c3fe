"""The console's routes for orders, lines, carrier files and opening notices."""

from django.urls import include, path

from orders.carrier import views as carrier_views
from orders.carrier.listings import EventListing, RecordListing, UnmatchedListing
from orders.isp import views as isp_views
from orders.listings import LINE_LISTINGS, OrderListing, QueueListing
from orders.notices import views as notice_views
from orders.views import line, new_order, orders, quotes
from orders.views.settings import FibreSettingsPage

_order_patterns = [
    path("", orders.OrderPage.as_view(), name="order"),
    path("withdraw/", orders.WithdrawOrderPage.as_view(), name="withdraw_order"),
    path("memo/", orders.MemoPage.as_view(), name="order_memo"),
    path("works/", orders.WorksPage.as_view(), name="order_works"),
    path("inquiries/", orders.AskPage.as_view(), name="ask"),
    path("inquiries/<int:pk>/", orders.AnswerPage.as_view(), name="answer"),
    path("news/", orders.EnterCarrierEventPage.as_view(), name="enter_news"),
    path("notice/", notice_views.OpeningNoticePage.as_view(), name="notice"),
]

_contract_patterns = [
    path("line/", line.LinePanel.as_view(), name="contract_line"),
    path("line/edit/", line.CorrectLinePage.as_view(), name="correct_line"),
    path("orders/<code:kind>/", new_order.OrderChangePage.as_view(), name="order_change"),
    path("passwords/", isp_views.PasswordsPage.as_view(), name="passwords"),
    path("accounts/", isp_views.IspAccountPage.as_view(), name="issue_account"),
    path("accounts/<int:pk>/", isp_views.IspAccountPage.as_view(), name="change_account"),
    path("accounts/<int:pk>/remove/", isp_views.RemoveMailboxPage.as_view(), name="remove_mailbox"),
]

urlpatterns = [
    *map(orders.OrdersPage.route, (OrderListing, QueueListing)),
    *map(carrier_views.LineDatabasePage.route, (EventListing, RecordListing, UnmatchedListing)),
    *map(line.LinesPage.route, LINE_LISTINGS),
    path("orders/<code:number>/", include(_order_patterns)),
    path("contracts/<code:code>/", include(_contract_patterns)),
    path("quote/", quotes.QuotePage.as_view(), name="quote"),
    path("new-order/", new_order.ChooseOrderPage.as_view(), name="new_order"),
    path("new-order/<code:code>/", new_order.OrderLinePage.as_view(), name="order_line"),
    path("unmatched-rows/<int:pk>/", carrier_views.CarrierRowPage.as_view(), name="carrier_row"),
    path("carrier-files/", carrier_views.CarrierFilesPage.as_view(), name="carrier_files"),
    path("carrier-files/<int:pk>/", carrier_views.CarrierFilePage.as_view(), name="carrier_file"),
    path("notices/", notice_views.OpeningNoticesPage.as_view(), name="notices"),
    path("fixed-addresses/edit/", isp_views.AddressesPage.as_view(), name="change_addresses"),
    path("fibre-settings/", FibreSettingsPage.as_view(), name="fibre_settings"),
]
