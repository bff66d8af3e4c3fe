from django.urls import path

from bssplatform.api import console

urlpatterns = [
    console.TokensPage.route(console.TokenListing),
    path("api-tokens/new/", console.IssueTokenPage.as_view(), name="issue_token"),
    path("api-tokens/<int:pk>/revoke/", console.RevokeTokenPage.as_view(), name="revoke_token"),
]
