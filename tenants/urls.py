from django.urls import path

from tenants.accounts.views import PasswordPage, SignInView, SignOutView
from tenants.console.postcodes import PostcodeLookup
from tenants.console.settings_pages import AuditPage, ClockPage, SettingsPage
from tenants.feeds.views import MappingPage
from tenants.imports.views import ImportJobPage, ImportsPage, UploadPage
from tenants.jobs.views import JobFilePage, JobPage, JobsPage

urlpatterns = [
    path("login/", SignInView.as_view(), name="sign_in"),
    path("logout/", SignOutView.as_view(), name="sign_out"),
    path("password/", PasswordPage.as_view(), name="password"),
    path("settings/", SettingsPage.as_view(), name="settings"),
    path("clock/", ClockPage.as_view(), name="clock"),
    path("audit/", AuditPage.as_view(), name="audit"),
    path("postcode/", PostcodeLookup.as_view(), name="postcode"),
    path("jobs/", JobsPage.as_view(), name="jobs"),
    path("jobs/<int:pk>/", JobPage.as_view(), name="job"),
    path("jobs/<int:pk>/import/", ImportJobPage.as_view(), name="import_job"),
    path("jobs/<int:pk>/file/", JobFilePage.as_view(), name="job_file"),
    path("mappings/<code:kind>/", MappingPage.as_view(), name="mapping"),
    path("imports/", ImportsPage.as_view(), name="imports"),
    path("imports/<code:kind>/", UploadPage.as_view(), name="upload"),
]
