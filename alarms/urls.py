"""The console's routes for alarms, mail and webhooks."""

from django.urls import path

from alarms import views
from alarms.listings import RecipientListing
from alarms.webhooks import views as webhooks
from alarms.webhooks.listings import DeliveryListing, EndpointListing
from tenants.console.pages import ListPage

urlpatterns = [
    path("alarms/", views.AlarmsPage.as_view(), name="alarms"),
    path("alarms/<code:code>/", views.RecipientsPage.as_view(), name="alarm"),
    ListPage.route(RecipientListing),
    path("mails/", views.MailsPage.as_view(), name="mails"),
    path("mails/<int:pk>/", views.MailPage.as_view(), name="mail"),
    webhooks.WebhookListPage.route(EndpointListing),
    path("webhooks/new/", webhooks.EndpointPage.as_view(), name="new_webhook"),
    path("webhooks/<int:pk>/", webhooks.EndpointPage.as_view(), name="webhook"),
    webhooks.DeliveriesPage.route(DeliveryListing),
    path("webhook-deliveries/<int:pk>/", webhooks.DeliveryPage.as_view(), name="webhook_delivery"),
]
