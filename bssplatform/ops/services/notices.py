"""Notices of outages and maintenance: who is told, and when service stops.

Everything here runs in `directory_scope`.
"""

from collections.abc import Iterable
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone

from alarms.services.outbox import OutgoingMail, queue_mail
from bssplatform.ops.models import Notice, RegularWindow
from bssplatform.ops.services.operators import log
from common.dates import DAY, add_months, at_jst, date_text, day_in_japan, moment_text
from common.errors import Refused
from tenants.isolation.context import tenant_scope
from tenants.models import Tenant
from tenants.services.directory import all_tenants

NOTICE_MAIL = "platform.notice"
ADVANCE_NOTICE = timedelta(days=14)


class Stoppage(NamedTuple):
    """A period of maintenance or outage, from a notice or from the monthly window."""

    title: str
    text: str
    starts_at: datetime
    ends_at: datetime | None

    @property
    def period(self) -> str:
        """The start and end as text. An outage that is not over has no end."""
        end_text = moment_text(self.ends_at) if self.ends_at else ""
        return f"{moment_text(self.starts_at)} 〜 {end_text}".strip()


def _stoppage_of(notice: Notice) -> Stoppage:
    return Stoppage(notice.get_kind_display(), notice.text, notice.starts_at, notice.ends_at)


def unfinished_notices(now: datetime) -> QuerySet[Notice]:
    """Returns the notices that are under way or still to come, the earliest first."""
    return Notice.objects.filter(Q(ends_at=None) | Q(ends_at__gt=now), is_cancelled=False).order_by("starts_at")


def regular_window() -> RegularWindow:
    """Returns the monthly maintenance window, or an unsaved one that is switched off."""
    return RegularWindow.objects.first() or RegularWindow(pk=1)


def next_regular_stoppage(now: datetime) -> Stoppage | None:
    """Returns the monthly maintenance that is under way, or else the next. There is none while it is switched off."""
    window = regular_window()
    if not window.is_enabled:
        return None
    months = (add_months(day_in_japan(now), offset) for offset in (-1, 0, 1))
    stoppages = (_regular_stoppage_in(month, window) for month in months)
    return next(stoppage for stoppage in stoppages if stoppage.ends_at and now < stoppage.ends_at)


def _regular_stoppage_in(month: date, window: RegularWindow) -> Stoppage:
    days_to_first_weekday = (window.weekday - month.weekday()) % 7
    start_day = month + timedelta(days=days_to_first_weekday, weeks=window.week - 1)
    passes_midnight = window.closes < window.opens
    end_day = start_day + DAY if passes_midnight else start_day
    return Stoppage("定期メンテナンス", "", at_jst(start_day, window.opens), at_jst(end_day, window.closes))


def stoppage_at(now: datetime) -> Stoppage | None:
    """Returns the stoppage for which service is stopped at this time, if there is one."""
    notice = unfinished_notices(now).filter(starts_at__lte=now, stops_service=True).first()
    if notice:
        return _stoppage_of(notice)
    regular = next_regular_stoppage(now)
    return regular if regular and regular.starts_at <= now else None


def announcements(now: datetime) -> list[Stoppage]:
    """Returns what staff's home page announces: unfinished notices, and monthly maintenance within two weeks."""
    regular = next_regular_stoppage(now)
    stoppages = [_stoppage_of(notice) for notice in unfinished_notices(now)]
    if regular and regular.starts_at < now + ADVANCE_NOTICE:
        stoppages.append(regular)
    return stoppages


@transaction.atomic
def publish_notice(
    *, by: str, kind: str, text: str, starts_at: datetime, ends_at: datetime | None, stops_service: bool
) -> None:
    """Stores a notice and mails it to every tenant. Planned maintenance must be at least two weeks ahead."""
    now = timezone.now()
    is_outage = kind == Notice.Kind.OUTAGE
    if is_outage and starts_at > now:
        raise Refused("故障の発生日時は、現在以前にしてください。", field="starts_at")
    earliest = day_in_japan(now + ADVANCE_NOTICE)
    if kind == Notice.Kind.PLANNED and day_in_japan(starts_at) < earliest:
        message = f"2週間前に連絡するため、{date_text(earliest)}以降にするか、緊急メンテナンスにしてください。"
        raise Refused(message, field="starts_at")
    if not is_outage and not (ends_at and ends_at > max(starts_at, now)):
        raise Refused("開始と現在より後の日時にしてください。", field="ends_at")
    notice = Notice.objects.create(
        kind=kind, text=text, starts_at=starts_at, ends_at=None if is_outage else ends_at, stops_service=stops_service
    )
    log(by, "お知らせの発行", f"{notice.get_kind_display()} {_stoppage_of(notice).period}")
    mail_notice(notice, all_tenants())


@transaction.atomic
def finish_notice(*, by: str, notice: Notice) -> None:
    """Ends a notice now, or cancels it if it has not begun, and mails every tenant."""
    now = timezone.now()
    locked = unfinished_notices(now).select_for_update().filter(pk=notice.pk).first()
    if not locked:
        raise Refused("このお知らせは、すでに終わっています。")
    if locked.starts_at > now:
        locked.is_cancelled = True
        outcome = "中止"
    else:
        locked.ends_at = now
        outcome = "サービス回復" if locked.kind == Notice.Kind.OUTAGE else "終了"
    locked.save()
    log(by, f"お知らせ: {outcome}", f"{locked.get_kind_display()} {_stoppage_of(locked).period}")
    mail_notice(locked, all_tenants(), outcome)


def mail_notice(notice: Notice, tenants: Iterable[Tenant], outcome: str = "") -> None:
    """Mails a notice to the tenants that are not suspended. `outcome` says how it ended, if it has.

    The mail goes through each tenant's outbox, where its staff can also read it.
    """
    stoppage = _stoppage_of(notice)
    is_outage = notice.kind == Notice.Kind.OUTAGE
    stage = outcome or ("発生" if is_outage else "予定")
    subject = f"{stoppage.title}のお知らせ【{stage}】({day_in_japan(stoppage.starts_at):%Y/%m/%d})"
    effect = ""
    if notice.stops_service and not outcome:
        effect = "この間、管理コンソール・マイページ・オンライン申込・API は使えません。\n"
    for tenant in tenants:
        if tenant.suspended_at:
            continue
        body = f"{tenant.name} ご担当者さま\n\n{subject}\n\n日時: {stoppage.period}\n{effect}\n{stoppage.text}\n"
        recipient = tenant.outage_email if is_outage else tenant.works_email
        with tenant_scope(tenant.pk):
            queue_mail(tenant, [OutgoingMail(NOTICE_MAIL, subject, body, [recipient])])


@transaction.atomic
def set_regular_window(*, by: str, values: dict[str, Any]) -> None:
    """Stores the monthly maintenance window. No mail is sent."""
    if values["opens"] == values["closes"]:
        raise Refused("開始と異なる時刻にしてください。", field="closes")
    window = RegularWindow(pk=1, **values)
    window.save()
    schedule = f"{window.get_week_display()}{window.get_weekday_display()} {window.opens:%H:%M}〜{window.closes:%H:%M}"
    log(by, "定期メンテナンスの設定", schedule if window.is_enabled else "実施しない")
