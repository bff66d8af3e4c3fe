"""The root URL configuration. Everything of a tenant's is under /t/<slug>/."""

from django.urls import URLPattern, URLResolver, include, path

from bssplatform import views
from bssplatform.maintenance.metrics import metrics

_tenant_patterns: list[URLPattern | URLResolver] = [
    path("", views.HomePage.as_view(), name="home"),
    path("search/", views.SearchPage.as_view(), name="search"),
    path("month-end/", views.MonthEndPanel.as_view(), name="month_end"),
    path("", include("bssplatform.api.tokens.urls")),
    path("", include("tenants.urls")),
    path("", include("alarms.urls")),
    path("", include("customers.urls")),
    path("", include("contracts.urls")),
    path("", include("orders.urls")),
    path("", include("orders.mobile.urls")),
    path("", include("billing.usage.urls")),
    path("", include("billing.invoices.urls")),
    path("", include("billing.payments.urls")),
    path("", include("billing.wholesale.urls")),
    path("", include("enduser_portal.urls")),
]
urlpatterns = [
    path("", views.front_door, name="front_door"),
    path("healthz", views.health, name="health"),
    path("metrics", metrics, name="metrics"),
    path("ops/", include("bssplatform.ops.urls")),
    path("t/<slug:slug>/api/v1/", include("bssplatform.api.urls")),
    path("t/<slug:slug>/", include(_tenant_patterns)),
]
handler403 = "common.web.error_pages.forbidden"
handler404 = "common.web.error_pages.not_found"
