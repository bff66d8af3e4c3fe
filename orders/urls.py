from django.urls import include, path

from orders.carrier import views as carrier
from orders.carrier.listings import EventListing, RecordListing, UnmatchedListing
from orders.isp import views as isp
from orders.listings import OrderListing, QueueListing
from orders.notices import views as notices
from orders.views import line, new_order, orders, quotes

_one_order = [
    path("", orders.OrderPage.as_view(), name="order"),
    path("withdraw/", orders.WithdrawOrderPage.as_view(), name="withdraw_order"),
    path("memo/", orders.MemoPage.as_view(), name="order_memo"),
    path("works/", orders.WorksPage.as_view(), name="order_works"),
    path("inquiries/", orders.AskPage.as_view(), name="ask"),
    path("inquiries/<int:pk>/", orders.AnswerPage.as_view(), name="answer"),
    path("news/", orders.EnterCarrierEventPage.as_view(), name="enter_news"),
    path("notice/", notices.OpeningNoticePage.as_view(), name="notice"),
]

_one_contract = [
    path("line/", line.LinePanel.as_view(), name="contract_line"),
    path("line/edit/", line.CorrectLinePage.as_view(), name="correct_line"),
    path("orders/<code:kind>/", new_order.OrderChangePage.as_view(), name="order_change"),
    path("passwords/", isp.PasswordsPage.as_view(), name="passwords"),
    path("accounts/", isp.IspAccountPage.as_view(), name="issue_account"),
    path("accounts/<int:pk>/", isp.IspAccountPage.as_view(), name="change_account"),
    path("accounts/<int:pk>/remove/", isp.RemoveMailboxPage.as_view(), name="remove_mailbox"),
]

urlpatterns = [
    *map(orders.OrdersPage.route, (OrderListing, QueueListing)),
    *map(carrier.LineDatabasePage.route, (EventListing, RecordListing, UnmatchedListing)),
    *map(line.LinesPage.route, line.LINE_LISTINGS),
    path("orders/<code:number>/", include(_one_order)),
    path("contracts/<code:code>/", include(_one_contract)),
    path("quote/", quotes.QuotePage.as_view(), name="quote"),
    path("new-order/", new_order.ChooseOrderPage.as_view(), name="new_order"),
    path("new-order/<code:code>/", new_order.OrderLinePage.as_view(), name="order_line"),
    path("unmatched-rows/<int:pk>/", carrier.CarrierRowPage.as_view(), name="carrier_row"),
    path("carrier-files/", carrier.CarrierFilesPage.as_view(), name="carrier_files"),
    path("carrier-files/<int:pk>/", carrier.CarrierFilePage.as_view(), name="carrier_file"),
    path("notices/", notices.OpeningNoticesPage.as_view(), name="notices"),
    path("fixed-addresses/edit/", isp.AddressesPage.as_view(), name="change_addresses"),
    path("fibre-settings/", line.FibreSettingsPage.as_view(), name="fibre_settings"),
]
