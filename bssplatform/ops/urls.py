"""The operator console's routes, under /ops/."""

from django.urls import path

from bssplatform.ops.views import notices, operators, tenants

urlpatterns = [
    path("", tenants.OverviewPage.as_view(), name="ops"),
    path("login/", operators.OperatorSignInView.as_view(), name="ops_sign_in"),
    path("logout/", operators.OperatorSignOutView.as_view(), name="ops_sign_out"),
    path("password/", operators.OperatorPasswordPage.as_view(), name="ops_password"),
    path("new-tenant/", tenants.NewTenantPage.as_view(), name="ops_new_tenant"),
    path("tenants/<slug:tenant>/", tenants.TenantPage.as_view(), name="ops_tenant"),
    path("tenants/<slug:tenant>/edit/", tenants.ChangeTenantPage.as_view(), name="ops_change_tenant"),
    path("tenants/<slug:tenant>/suspension/", tenants.SuspendTenantPage.as_view(), name="ops_suspend"),
    path("notices/", notices.NoticesPage.as_view(), name="ops_notices"),
    path("notices/new/", notices.NewNoticePage.as_view(), name="ops_new_notice"),
    path("notices/regular/", notices.RegularWindowPage.as_view(), name="ops_regular_window"),
    path("operators/", operators.OperatorsPage.as_view(), name="ops_operators"),
    path("operators/<int:pk>/", operators.OperatorPage.as_view(), name="ops_operator"),
    path("log/", operators.LogPage.as_view(), name="ops_log"),
]
