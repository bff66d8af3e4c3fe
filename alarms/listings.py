"""The lists of mail and of alarm recipients."""

import django_filters
from django.db.models import Q, QuerySet

from alarms.events import EVENTS
from alarms.models import AlarmSetting, Mail
from alarms.services.outbox import MAIL_KINDS
from common.listing import Column, choice_filter
from tenants.console.routing import console_url
from tenants.listings import TenantListing
from tenants.permissions import Permission

STATE_COLOURS = {"送信待ち": "yellow", "送信済み": "green", "送信失敗": "red", "模擬送信": "azure"}


def event_names() -> dict[str, str]:
    """Returns the name of everything that causes a mail, alarm or not, by code."""
    return {code: event.name for code, event in EVENTS.items()} | MAIL_KINDS


class MailListing(TenantListing):
    """Every mail that was queued, newest first, with its state."""

    kind = "mails"
    title = "送信履歴"
    permissions = [Permission.ALARM_VIEW]
    search_hint = "件名・本文"
    empty_text = "送信したメールはまだありません。宛先を設定したイベントが起きると、ここに残ります。"
    columns = [
        Column("発生日時", "raised_at", "code", sort="pk"),
        Column("イベント", lambda mail: event_names()[mail.event], on_page=False),
        Column("件名", "subject", link=lambda mail: console_url("mail", mail.pk)),
        Column("To", lambda mail: " ".join(mail.to)),
        Column("Cc", "cc", on_page=False),
        Column("状態", lambda mail: mail.get_state_display(), "badge", sort="state", colours=STATE_COLOURS),
        Column("送信日時", "sent_at", on_page=False),
        Column("試行回数", "attempts", on_page=False),
        Column("エラー", "error", "lines"),
        Column("本文", "body", on_page=False),
    ]

    def rows(self) -> QuerySet[Mail]:
        return Mail.objects.order_by("-pk")

    def filters(self) -> dict[str, django_filters.Filter]:
        return {
            "event": choice_filter("event", "イベント", event_names().items()),
            "state": choice_filter("state", "状態", Mail.State.choices),
        }

    def matching(self, word: str) -> Q:
        return Q(subject__icontains=word) | Q(body__icontains=word)


class RecipientListing(TenantListing):
    """The events whose recipients have been set."""

    kind = "alarm_recipients"
    title = "通知先の一覧"
    permissions = [Permission.ALARM_VIEW]
    empty_text = "通知先を設定したイベントはまだありません。"
    columns = [
        Column("区分", lambda setting: EVENTS[setting.event].group),
        Column("イベント", lambda setting: EVENTS[setting.event].name, sort="event"),
        Column("通知", lambda setting: "する" if setting.enabled else "しない", "badge", colours={"する": "green"}),
        Column("To", lambda setting: " ".join(setting.to)),
        Column("Cc", lambda setting: " ".join(setting.cc)),
    ]

    def rows(self) -> QuerySet[AlarmSetting]:
        return AlarmSetting.objects.filter(event__in=EVENTS).order_by("event")

    def filters(self) -> dict[str, django_filters.Filter]:
        return {"event": choice_filter("event", "イベント", ((code, event.name) for code, event in EVENTS.items()))}
