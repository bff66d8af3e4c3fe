from django.urls import path

from tenants.accounts.listings import AccountListing, GroupListing
from tenants.accounts.views import entering, managing, own
from tenants.audit.views import AuditEntryPage, AuditPage
from tenants.console.postcodes import PostcodeLookup
from tenants.console.saved_views import SaveViewPage
from tenants.console.settings_pages import ClockPage, SettingsPage
from tenants.feeds.views import MappingPage
from tenants.imports.views import ImportJobPage, ImportsPage, UploadPage
from tenants.jobs.views import JobFilePage, JobPage, JobsPage

urlpatterns = [
    path("login/", entering.SignInView.as_view(), name="sign_in"),
    path("login/code/", entering.CodeView.as_view(), name="sign_in_code"),
    path("login/link/<code:token>/", entering.AcceptLinkView.as_view(), name="accept_link"),
    path("logout/", entering.SignOutView.as_view(), name="sign_out"),
    path("password/", own.PasswordPage.as_view(), name="password"),
    path("totp/", own.TotpPage.as_view(), name="totp"),
    *map(managing.AccountsPage.route, (AccountListing, GroupListing)),
    path("accounts/new/", managing.InvitePage.as_view(), name="invite_account"),
    path("accounts/<int:pk>/", managing.AccountPage.as_view(), name="staff_account"),
    path("accounts/<int:pk>/edit/", managing.ChangeAccountPage.as_view(), name="edit_account"),
    path("accounts/<int:pk>/reset/", managing.ResetPage.as_view(), name="reset_account"),
    path("groups/grants/", managing.GrantsPage.as_view(), name="grants"),
    path("groups/new/", managing.NewGroupPage.as_view(), name="new_group"),
    path("groups/<int:pk>/", managing.GroupPage.as_view(), name="group"),
    path("views/<code:kind>/", SaveViewPage.as_view(), name="save_view"),
    path("audit/<int:pk>/", AuditEntryPage.as_view(), name="audit_entry"),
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
