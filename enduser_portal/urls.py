"""The routes of My Page, and of the console's pages about it."""

from django.urls import include, path

from enduser_portal.listings import LoginListing
from enduser_portal.views import account, auth, bills, branding, contracts, identity, orders, sign_up, staff
from tenants.console.pages import ListPage

_my_page = [
    path("", contracts.MyHomePage.as_view(), name="my_home"),
    path("theme.css", branding.ThemePage.as_view(), name="my_theme"),
    path("logo.png", branding.LogoPage.as_view(), name="my_logo"),
    path("login/", auth.SignInPage.as_view(), name="my_sign_in"),
    path("logout/", auth.SignOutPage.as_view(), name="my_sign_out"),
    path("reset/", auth.ForgotPasswordPage.as_view(), name="my_reset"),
    path("reset/<code:token>/", auth.SetPasswordPage.as_view(), name="my_set_password"),
    path("signup/", sign_up.SignUpPage.as_view(), name="my_sign_up"),
    path("signup/<code:plan>/", sign_up.DetailsPage.as_view(), name="my_details"),
    path("confirm/<code:token>/", sign_up.ConfirmPage.as_view(), name="my_confirm"),
    path("identity/<code:token>/", identity.IdentityPage.as_view(), name="my_identity"),
    path("contracts/<code:code>/", contracts.MyContractPage.as_view(), name="my_contract"),
    path("contracts/<code:code>/notice/", contracts.MyNoticePage.as_view(), name="my_notice"),
    path("contracts/<code:code>/change/<code:kind>/", orders.ChangeMyContractPage.as_view(), name="my_change"),
    path("order/", orders.PlansPage.as_view(), name="my_plans"),
    path("order/<code:plan>/", orders.NewOrderPage.as_view(), name="my_order"),
    path("bills/", bills.BillsPage.as_view(), name="my_bills"),
    path("bills/<month:month>/", bills.BillPage.as_view(), name="my_bill"),
    path("bills/<month:month>/pdf/", bills.BillPdfPage.as_view(), name="my_bill_pdf"),
    path("bills/<month:month>/calls/", bills.CallsPage.as_view(), name="my_calls"),
    path("account/", account.MyAccountPage.as_view(), name="my_account"),
    path("account/contact/", account.ContactPage.as_view(), name="my_contact"),
    path("account/password/", account.MyPasswordPage.as_view(), name="my_password"),
    path("account/card/", account.CardPage.as_view(), name="my_card"),
]
urlpatterns = [
    path("mypage/", include(_my_page)),
    path("portal-settings/", staff.PortalSettingsPage.as_view(), name="portal_settings"),
    ListPage.route(LoginListing),
    path("portal-settings/invite/", staff.InviteAllPage.as_view(), name="invite_all"),
    path("customers/<code:code>/invite/", staff.InviteCustomerPage.as_view(), name="invite"),
]
