from datetime import datetime
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect

from alarms.listings import STATE_COLOURS
from alarms.models import Delivery, Endpoint
from alarms.webhooks.addresses import MAX_URL
from alarms.webhooks.delivery import deliver_again
from alarms.webhooks.endpoints import save_endpoint
from alarms.webhooks.listings import DeliveryListing, EndpointListing, topics
from alarms.webhooks.publish import send_ping
from common.forms import Form, text_field
from tenants.console.pages import ListPage, Page, SecretPage
from tenants.console.routing import console_url
from tenants.permissions import Permission


class WebhookListPage(ListPage):
    template = "alarms/webhooks.html"

    def context(self) -> dict[str, Any]:
        return {"tabs": [(EndpointListing.kind, "送信先"), (DeliveryListing.kind, "配信履歴")]}


class DeliveriesPage(WebhookListPage):
    def post(self, request: HttpRequest) -> HttpResponseBase:
        failed = DeliveryListing(self.actor).filtered(request.GET).filter(state=Delivery.State.FAILED)
        count = deliver_again(actor=self.actor, deliveries=list(failed.values_list("pk", flat=True)))
        messages.success(request, f"{count:,} 件の再送を始めました。")
        return redirect(request.get_full_path())


class EndpointPage(SecretPage):
    permissions = [Permission.WEBHOOKS]
    template = "alarms/webhook.html"
    title = "Webhook の送信先"
    secret_note = "署名キーです。受信側で webhook-signature ヘッダーの検証に使います。"

    def load(self) -> None:
        self.endpoint = get_object_or_404(Endpoint, pk=self.kwargs["pk"]) if "pk" in self.kwargs else None

    def initial(self) -> dict[str, Any]:
        names = ("name", "url", "events", "is_enabled")
        return {name: getattr(self.endpoint, name) for name in names} if self.endpoint else {}

    def adapt(self, form: Form) -> None:
        form.add({"name": text_field("名前", limit=100), "url": text_field("URL", limit=MAX_URL)})
        if self.endpoint:
            renews = forms.BooleanField(
                label="署名キーを再発行", required=False, help_text="いまのキーは使えなくなります。"
            )
            form.add({"is_enabled": forms.BooleanField(label="有効", required=False), "renews_secret": renews})
        boxes = forms.CheckboxSelectMultiple({"class": "wide"})
        form.add({"events": forms.MultipleChoiceField(label="イベント", choices=list(topics().items()), widget=boxes)})

    def back(self) -> str:
        return console_url("webhooks")

    def issue(self, values: dict[str, Any]) -> str:
        return save_endpoint(actor=self.actor, endpoint=self.endpoint, **values)

    def post(self, request: HttpRequest) -> HttpResponseBase:
        if self.endpoint and "ping" in request.POST:
            return redirect(console_url("webhook_delivery", send_ping(actor=self.actor, endpoint=self.endpoint).pk))
        return super().post(request)


class DeliveryPage(Page):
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
