"""The pages of webhook endpoints and their deliveries."""

from datetime import datetime
from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect

from alarms.listings import STATE_COLOURS
from alarms.models import Delivery, Endpoint
from alarms.webhooks.delivery import deliver_again
from alarms.webhooks.endpoints import save_endpoint
from alarms.webhooks.forms import EndpointForm
from alarms.webhooks.listings import DeliveryListing, EndpointListing, topic_names
from alarms.webhooks.publish import send_ping
from common.forms import Form
from tenants.console.pages import ListPage, Page, SecretPage
from tenants.console.routing import console_url
from tenants.permissions import Permission


class WebhookListPage(ListPage):
    """The page of either webhook list, with tabs to switch between them."""

    template = "alarms/webhooks.html"

    def context(self) -> dict[str, Any]:
        return {"tabs": [(EndpointListing.kind, "送信先"), (DeliveryListing.kind, "配信履歴")]}


class DeliveriesPage(WebhookListPage):
    """The page that lists deliveries. POST sends the failed ones among the filtered rows again."""

    def post(self, request: HttpRequest) -> HttpResponseBase:
        failed = DeliveryListing(self.actor).filtered(request.GET).filter(state=Delivery.State.FAILED)
        count = deliver_again(actor=self.actor, deliveries=list(failed.values_list("pk", flat=True)))
        messages.success(request, f"{count:,} 件の再送を始めました。")
        return redirect(request.get_full_path())


class EndpointPage(SecretPage):
    """The page that creates, changes or pings an endpoint, and shows a new signing secret once."""

    permissions = [Permission.WEBHOOKS]
    form_class = EndpointForm
    template = "alarms/webhook.html"
    title = "Webhook の送信先"
    secret_note = "署名キーです。受信側で webhook-signature ヘッダーの検証に使います。"

    def load(self) -> None:
        self.endpoint = get_object_or_404(Endpoint, pk=self.kwargs["pk"]) if "pk" in self.kwargs else None

    def initial(self) -> dict[str, Any]:
        names = ("name", "url", "events", "is_enabled")
        return {name: getattr(self.endpoint, name) for name in names} if self.endpoint else {}

    def adapt(self, form: Form) -> None:
        form.set_choices("events", list(topic_names().items()))
        if not self.endpoint:
            del form.fields["is_enabled"]
            del form.fields["renews_secret"]

    def back(self) -> str:
        return console_url("webhooks")

    def issue(self, values: dict[str, Any]) -> str:
        return save_endpoint(actor=self.actor, endpoint=self.endpoint, **values)

    def post(self, request: HttpRequest) -> HttpResponseBase:
        if self.endpoint and "ping" in request.POST:
            delivery = send_ping(actor=self.actor, endpoint=self.endpoint)
            return redirect(console_url("webhook_delivery", delivery.pk))
        return super().post(request)


class DeliveryPage(Page):
    """The page that shows one delivery's attempts, and sends it again on POST."""

    permissions = [Permission.WEBHOOKS]
    template = "alarms/delivery.html"

    def load(self) -> None:
        self.delivery = get_object_or_404(Delivery, pk=self.kwargs["pk"])

    def context(self) -> dict[str, Any]:
        log = [(datetime.fromisoformat(at), outcome) for at, outcome in reversed(self.delivery.log)]
        return {"delivery": self.delivery, "log": log, "colour": STATE_COLOURS[self.delivery.get_state_display()]}

    def post(self, request: HttpRequest) -> HttpResponseBase:
        deliver_again(actor=self.actor, deliveries=[self.delivery.pk])
        messages.success(request, "再送を始めました。")
        return redirect(request.path)
