"""The console's routes for accounts, settings, the audit log, jobs and imports."""

from django.urls import path

from tenants.accounts.listings import AccountListing, GroupListing
from tenants.accounts.views import auth, manage, profile
from tenants.audit.views import AuditEntryPage, AuditPage
from tenants.console.views.postcodes import PostcodeLookup
from tenants.console.views.saved_views import SaveViewPage
from tenants.console.views.settings import ClockPage, TenantSettingsPage
from tenants.feeds.views import MappingPage
from tenants.imports.views import ImportJobPage, ImportsPage, UploadPage
from tenants.jobs.views import JobFilePage, JobPage, JobsPage

urlpatterns = [
    path("login/", auth.SignInView.as_view(), name="sign_in"),
    path("login/code/", auth.CodeView.as_view(), name="sign_in_code"),
    path("login/link/<code:token>/", auth.AcceptLinkView.as_view(), name="accept_link"),
    path("logout/", auth.SignOutView.as_view(), name="sign_out"),
    path("password/", profile.PasswordPage.as_view(), name="password"),
    path("totp/", profile.TotpPage.as_view(), name="totp"),
    *map(manage.AccountsPage.route, (AccountListing, GroupListing)),
    path("accounts/new/", manage.InviteAccountPage.as_view(), name="invite_account"),
    path("accounts/<int:pk>/", manage.AccountPage.as_view(), name="staff_account"),
    path("accounts/<int:pk>/edit/", manage.ChangeAccountPage.as_view(), name="edit_account"),
    path("accounts/<int:pk>/reset/", manage.ResetPasswordPage.as_view(), name="reset_account"),
    path("groups/grants/", manage.GrantsPage.as_view(), name="grants"),
    path("groups/new/", manage.NewGroupPage.as_view(), name="new_group"),
    path("groups/<int:pk>/", manage.GroupPage.as_view(), name="group"),
    path("views/<code:kind>/", SaveViewPage.as_view(), name="save_view"),
    path("audit/<int:pk>/", AuditEntryPage.as_view(), name="audit_entry"),
    path("settings/", TenantSettingsPage.as_view(), name="settings"),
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
