"""The console's routes for API tokens."""

from django.urls import path

from bssplatform.api.tokens import views
from bssplatform.api.tokens.listings import TokenListing

urlpatterns = [
    views.TokensPage.route(TokenListing),
    path("api-tokens/new/", views.IssueTokenPage.as_view(), name="issue_token"),
    path("api-tokens/<int:pk>/revoke/", views.RevokeTokenPage.as_view(), name="revoke_token"),
]
