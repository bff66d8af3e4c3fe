"""The pages of alarm recipients and of the mail log."""

from typing import Any

from django.conf import settings
from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect

from alarms.events import EVENTS, set_recipients
from alarms.forms import RecipientsForm
from alarms.listings import STATE_COLOURS, MailListing
from alarms.models import AlarmSetting, Mail
from alarms.services.outbox import MAIL_SIMULATOR, resend_mail
from common.forms import Form
from tenants.console.pages import FormPage, ListPage, Page
from tenants.console.routing import console_url
from tenants.permissions import Permission

_TABS = [("alarms", "通知先"), ("mails", "送信履歴")]


class AlarmsPage(Page):
    """The page that lists every event with its recipients."""

    permissions = [Permission.ALARM_VIEW]
    template = "alarms/events.html"

    def context(self) -> dict[str, Any]:
        stored = {setting.event: setting for setting in AlarmSetting.objects.all()}
        return {
            "tabs": _TABS,
            "rows": [
                {"event": event, "group": event.group, "setting": stored.get(code)} for code, event in EVENTS.items()
            ],
            "is_simulated": self.tenant.simulates(MAIL_SIMULATOR),
            "has_server": bool(settings.EMAIL_HOST),
        }


class RecipientsPage(FormPage):
    """The page that sets who is mailed about an event."""

    permissions = [Permission.ALARM_CHANGE]
    form_class = RecipientsForm

    def load(self) -> None:
        if self.kwargs["code"] not in EVENTS:
            raise Http404
        self.event = EVENTS[self.kwargs["code"]]
        self.title = f"通知先: {self.event.name}"
        self.introduction = self.event.cause

    def initial(self) -> dict[str, Any]:
        setting = AlarmSetting.objects.filter(event=self.event.code).first() or AlarmSetting(enabled=True)
        return {"enabled": setting.enabled, "to": "\n".join(setting.to), "cc": "\n".join(setting.cc)}

    def adapt(self, form: Form) -> None:
        form.fields["whole_group"].help_text = f"「{self.event.group}」のすべてのイベントを、この内容にします。"

    def back(self) -> str:
        return console_url("alarms")

    def save(self, values: dict[str, Any]) -> None:
        if values["whole_group"]:
            events = [event for event in EVENTS.values() if event.group == self.event.group]
        else:
            events = [self.event]
        set_recipients(actor=self.actor, events=events, enabled=values["enabled"], to=values["to"], cc=values["cc"])


class MailsPage(ListPage):
    """The page that lists queued and sent mail."""

    listing = MailListing

    def context(self) -> dict[str, Any]:
        return {"tabs": _TABS}


class MailPage(Page):
    """The page that shows one mail, and sends it again on POST."""

    permissions = [Permission.ALARM_VIEW]
    template = "alarms/mail.html"

    def load(self) -> None:
        self.mail = get_object_or_404(Mail, pk=self.kwargs["pk"])

    def context(self) -> dict[str, Any]:
        return {"mail": self.mail, "colour": STATE_COLOURS[self.mail.get_state_display()]}

    def post(self, request: HttpRequest) -> HttpResponseBase:
        resend_mail(actor=self.actor, mail=self.mail)
        messages.success(request, "再送を始めました。")
        return redirect(request.path)
