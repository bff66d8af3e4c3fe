from datetime import datetime
from typing import Any

import django_filters
from django import forms
from django.contrib import messages
from django.db.models import Count, Q, QuerySet
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect

from alarms.events import EVENTS
from alarms.listing import STATE_COLOURS
from alarms.models import Delivery, Endpoint
from alarms.webhooks.addresses import MAX_URL
from alarms.webhooks.delivering import deliver_again
from alarms.webhooks.endpoints import save_endpoint
from alarms.webhooks.publishing import PING, TOPICS, send_ping
from common.forms import Form, text_field
from common.listing import Column, IdFilter, choice_filter
from tenants.console.pages import ListPage, Page, SecretPage
from tenants.console.routing import console_url
from tenants.listings import TenantListing
from tenants.permissions import Permission


def topics() -> dict[str, str]:
    return TOPICS | {code: f"{event.group}: {event.name}" for code, event in EVENTS.items()}


class EndpointListing(TenantListing):
    kind = "webhooks"
    title = "Webhook"
    permissions = [Permission.WEBHOOKS]
    search_hint = "名前・URL"
    empty_text = "送信先はまだありません。登録すると、イベントと締めた請求を、署名付きで送ります。"
    columns = [
        Column("名前", "name", link=lambda row: console_url("webhook", row.pk)),
        Column("ホスト", "host", "code"),
        Column("状態", lambda row: "有効" if row.is_enabled else "停止", "badge", colours={"有効": "green"}),
        Column("イベントの数", lambda row: len(row.events), "number"),
        Column("イベント", "events", on_page=False),
        Column("未配信", "unsent", "number", link=lambda row: console_url("webhook_deliveries", endpoint=row.pk)),
    ]

    def rows(self) -> QuerySet[Any]:
        unsent = Count("deliveries", filter=~Q(deliveries__state=Delivery.State.SENT))
        return Endpoint.objects.annotate(unsent=unsent).order_by("pk")

    def matching(self, word: str) -> Q:
        return Q(name__icontains=word) | Q(url__icontains=word)


class DeliveryListing(TenantListing):
    kind = "webhook_deliveries"
    title = "Webhook の配信履歴"
    permissions = [Permission.WEBHOOKS]
    search_hint = "メッセージID・内容"
    empty_text = "配信はまだありません。"
    columns = [
        Column("受付日時", "queued_at", "code", link=lambda row: console_url("webhook_delivery", row.pk)),
        Column("送信先", "endpoint.name"),
        Column("イベント", "event", "code"),
        Column("状態", lambda row: row.get_state_display(), "badge", sort="state", colours=STATE_COLOURS),
        Column("試行回数", "attempts", "number"),
        Column("最後の結果", lambda row: row.log[-1][1] if row.log else ""),
        Column("メッセージID", "message_id", on_page=False),
        Column("内容", "payload", on_page=False),
    ]

    def rows(self) -> QuerySet[Delivery]:
        return Delivery.objects.select_related("endpoint").order_by("-pk")

    def filters(self) -> dict[str, django_filters.Filter]:
        return {
            "event": choice_filter("event", "イベント", (topics() | {PING: "テスト送信"}).items()),
            "state": choice_filter("state", "状態", Delivery.State.choices),
            "endpoint": IdFilter("endpoint"),
        }

    def matching(self, word: str) -> Q:
        return Q(message_id=word) | Q(payload__contains=word)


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
