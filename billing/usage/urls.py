"""The console's routes for the lists of calls and meters."""

from billing.usage.listings import USAGE_LISTINGS
from billing.usage.views import UsagePage

urlpatterns = [UsagePage.route(listing) for listing in USAGE_LISTINGS]
