from billing.usage.listings import CallListing, SuspenseListing
from tenants.console.pages import ListPage

urlpatterns = [ListPage.route(CallListing), ListPage.route(SuspenseListing)]
