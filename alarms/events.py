"""Events that raise an alarm, and who is told of each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from alarms.models import AlarmSetting
from alarms.services.outbox import OutgoingMail, queue_mail
from alarms.webhooks.publish import WebhookMessage, publish
from common.errors import Refused
from tenants.audit.log import record, snapshot
from tenants.locking import LockArea, write_transaction
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

MAX_RECIPIENTS = 3
_AUDITED_FIELDS = ("enabled", "to", "cc")


@dataclass(frozen=True)
class Event:
    """A kind of occurrence that staff can be told of. `cause` explains on the settings page when it happens."""

    code: str
    name: str
    cause: str
    group: str


@dataclass(frozen=True)
class Alarm:
    """One occurrence of an event, with the text to send."""

    event: Event
    about: str
    """What it is about, in a few words for the end of the mail's subject."""
    body: str
    references: Mapping[str, object]
    """The IDs of what it is about, for a webhook."""
    customer_id: int | None = None


EVENTS: dict[str, Event] = {}


def register_events(*events: Event) -> None:
    """Adds events to the registry, so that staff can choose their recipients and webhooks."""
    EVENTS.update({event.code: event for event in events})


def raise_alarms(tenant: Tenant, alarms: Sequence[Alarm]) -> None:
    """Queues each alarm's mail and webhooks. Call it in the transaction of their cause."""
    if not alarms:
        return
    settings = {setting.event: setting for setting in AlarmSetting.objects.filter(enabled=True)}
    mails = [_as_mail(tenant, alarm, settings[alarm.event.code]) for alarm in alarms if alarm.event.code in settings]
    queue_mail(tenant, mails)
    publish(tenant, map(_as_webhook, alarms))


def _as_mail(tenant: Tenant, alarm: Alarm, setting: AlarmSetting) -> OutgoingMail:
    subject = f"【{tenant.name}】{alarm.event.name} {alarm.about}"
    return OutgoingMail(alarm.event.code, subject, alarm.body, setting.to, setting.cc, customer_id=alarm.customer_id)


def _as_webhook(alarm: Alarm) -> WebhookMessage:
    return WebhookMessage(alarm.event.code, {**alarm.references, "text": alarm.body}, alarm.customer_id)


def set_recipients(
    *, actor: Actor, events: Sequence[Event], enabled: bool, to: Sequence[str], cc: Sequence[str]
) -> None:
    """Sets whether the events are mailed, and to whom."""
    with write_transaction(actor, Permission.ALARM_CHANGE, locks=[LockArea.SETTINGS]):
        for name, addresses in (("to", to), ("cc", cc)):
            if len(addresses) > MAX_RECIPIENTS:
                raise Refused(f"{MAX_RECIPIENTS} 件までです({len(addresses)} 件あります)。", field=name)
        if enabled and not to:
            raise Refused("通知するには、宛先が1件以上必要です。", field="to")
        for event in events:
            setting, _ = AlarmSetting.objects.get_or_create(event=event.code)
            before = snapshot(setting, _AUDITED_FIELDS)
            setting.enabled = enabled
            setting.to = list(to)
            setting.cc = list(cc)
            setting.save()
            after = snapshot(setting, _AUDITED_FIELDS)
            if after != before:
                record(actor, "イベントアラームの設定", event.name, before=before, after=after)
