from django.urls import path

from bssplatform.ops.views import notices, people, tenants

urlpatterns = [
    path("", tenants.OverviewPage.as_view(), name="ops"),
    path("login/", people.SignInView.as_view(), name="ops_sign_in"),
    path("logout/", people.SignOutView.as_view(), name="ops_sign_out"),
    path("password/", people.PasswordPage.as_view(), name="ops_password"),
    path("new-tenant/", tenants.NewTenantPage.as_view(), name="ops_new_tenant"),
    path("tenants/<slug:tenant>/", tenants.TenantPage.as_view(), name="ops_tenant"),
    path("tenants/<slug:tenant>/edit/", tenants.ChangeTenantPage.as_view(), name="ops_change_tenant"),
    path("tenants/<slug:tenant>/suspension/", tenants.SuspendPage.as_view(), name="ops_suspend"),
    path("notices/", notices.NoticesPage.as_view(), name="ops_notices"),
    path("notices/new/", notices.NewNoticePage.as_view(), name="ops_new_notice"),
    path("notices/regular/", notices.RegularWindowPage.as_view(), name="ops_regular_window"),
    path("operators/", people.OperatorsPage.as_view(), name="ops_operators"),
    path("operators/<int:pk>/", people.OperatorPage.as_view(), name="ops_operator"),
    path("log/", people.LogPage.as_view(), name="ops_log"),
]
