from django.urls import include, path

from enduser_portal.listing import LoginListing
from enduser_portal.views import account, bills, contracts, entering, ordering, staff
from tenants.console.pages import ListPage

_my_page = [
    path("", contracts.HomePage.as_view(), name="my_home"),
    path("theme.css", entering.ThemePage.as_view(), name="my_theme"),
    path("logo.png", entering.LogoPage.as_view(), name="my_logo"),
    path("login/", entering.SignInPage.as_view(), name="my_sign_in"),
    path("logout/", entering.SignOutPage.as_view(), name="my_sign_out"),
    path("reset/", entering.ResetPage.as_view(), name="my_reset"),
    path("reset/<code:token>/", entering.SetPasswordPage.as_view(), name="my_set_password"),
    path("signup/", entering.SignUpPage.as_view(), name="my_sign_up"),
    path("signup/<code:plan>/", entering.DetailsPage.as_view(), name="my_details"),
    path("confirm/<code:token>/", entering.ConfirmPage.as_view(), name="my_confirm"),
    path("identity/<code:token>/", entering.IdentityPage.as_view(), name="my_identity"),
    path("contracts/<code:code>/", contracts.ContractPage.as_view(), name="my_contract"),
    path("contracts/<code:code>/notice/", contracts.NoticePage.as_view(), name="my_notice"),
    path("contracts/<code:code>/change/<code:kind>/", ordering.ChangePage.as_view(), name="my_change"),
    path("order/", ordering.PlansPage.as_view(), name="my_plans"),
    path("order/<code:plan>/", ordering.NewOrderPage.as_view(), name="my_order"),
    path("bills/", bills.BillsPage.as_view(), name="my_bills"),
    path("bills/<month:month>/", bills.BillPage.as_view(), name="my_bill"),
    path("bills/<month:month>/pdf/", bills.BillPdfPage.as_view(), name="my_bill_pdf"),
    path("bills/<month:month>/calls/", bills.CallsPage.as_view(), name="my_calls"),
    path("account/", account.AccountPage.as_view(), name="my_account"),
    path("account/contact/", account.ContactPage.as_view(), name="my_contact"),
    path("account/password/", account.PasswordPage.as_view(), name="my_password"),
    path("account/card/", account.CardPage.as_view(), name="my_card"),
]
urlpatterns = [
    path("mypage/", include(_my_page)),
    path("portal-settings/", staff.SettingsPage.as_view(), name="portal_settings"),
    ListPage.route(LoginListing),
    path("portal-settings/invite/", staff.InviteAllPage.as_view(), name="invite_all"),
    path("customers/<code:code>/invite/", staff.InvitePage.as_view(), name="invite"),
]
