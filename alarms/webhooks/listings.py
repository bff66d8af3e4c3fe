"""The lists of webhook endpoints and of their deliveries."""

from typing import Any

import django_filters
from django.db.models import Count, Q, QuerySet

from alarms.events import EVENTS
from alarms.listings import STATE_COLOURS
from alarms.models import Delivery, Endpoint
from alarms.webhooks.publish import PING, TOPICS
from common.listing import Column, IdFilter, choice_filter
from tenants.console.routing import console_url
from tenants.listings import TenantListing
from tenants.permissions import Permission


def topic_names() -> dict[str, str]:
    """Returns the name of every event that an endpoint can subscribe to, by code."""
    return TOPICS | {code: f"{event.group}: {event.name}" for code, event in EVENTS.items()}


class EndpointListing(TenantListing):
    """The webhook endpoints, with how many deliveries each has not received."""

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
    """Every webhook that was queued, newest first, with its latest outcome."""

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
            "event": choice_filter("event", "イベント", (topic_names() | {PING: "テスト送信"}).items()),
            "state": choice_filter("state", "状態", Delivery.State.choices),
            "endpoint": IdFilter("endpoint"),
        }

    def matching(self, word: str) -> Q:
        return Q(message_id=word) | Q(payload__contains=word)
