"""Events that raise an alarm, and who is told of each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from alarms.models import AlarmSetting
from alarms.services.outbox import OutgoingMail, queue_mail
from alarms.webhooks.publish import WebhookMessage, publish
from common.errors import Refused
from tenants.audit.log import record, snapshot
from tenants.locking import tenant_transaction
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

MAX_RECIPIENTS = 3
_AUDITED = ("enabled", "to", "cc")


@dataclass(frozen=True)
class Event:
    code: str
    name: str
    cause: str
    group: str


@dataclass(frozen=True)
class Alarm:
    event: Event
    about: str
    """Ends the subject."""
    body: str
    references: Mapping[str, object]
    """The IDs of what it is about, for a webhook."""
    customer_id: int | None = None


EVENTS: dict[str, Event] = {}


def register_events(*events: Event) -> None:
    EVENTS.update({event.code: event for event in events})


def raise_alarms(tenant: Tenant, alarms: Sequence[Alarm]) -> None:
    """Call it in the transaction of their cause."""
    if not alarms:
        return
    settings = {setting.event: setting for setting in AlarmSetting.objects.filter(enabled=True)}
    letters = [
        OutgoingMail(
            alarm.event.code,
            f"【{tenant.name}】{alarm.event.name} {alarm.about}",
            alarm.body,
            found.to,
            found.cc,
            customer_id=alarm.customer_id,
        )
        for alarm in alarms
        if (found := settings.get(alarm.event.code))
    ]
    queue_mail(tenant, letters)
    publish(
        tenant,
        (WebhookMessage(each.event.code, {**each.references, "text": each.body}, each.customer_id) for each in alarms),
    )


def set_recipients(
    *, actor: Actor, events: Sequence[Event], enabled: bool, to: Sequence[str], cc: Sequence[str]
) -> None:
    with tenant_transaction(actor, Permission.ALARM_CHANGE):
        for name, addresses in (("to", to), ("cc", cc)):
            if len(addresses) > MAX_RECIPIENTS:
                raise Refused(f"{MAX_RECIPIENTS} 件までです({len(addresses)} 件あります)。", field=name)
        if enabled and not to:
            raise Refused("通知するには、宛先が1件以上必要です。", field="to")
        for event in events:
            setting, _ = AlarmSetting.objects.get_or_create(event=event.code)
            before = snapshot(setting, _AUDITED)
            setting.enabled, setting.to, setting.cc = enabled, list(to), list(cc)
            setting.save()
            after = snapshot(setting, _AUDITED)
            if after != before:
                record(actor, "イベントアラームの設定", event.name, before=before, after=after)
