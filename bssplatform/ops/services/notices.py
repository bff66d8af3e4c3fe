"""Outages and maintenance: who is told, and when service stops. Call it in `directory_scope`."""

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
WARNING_TIME = timedelta(days=14)


class Stoppage(NamedTuple):
    title: str
    text: str
    starts_at: datetime
    ends_at: datetime | None

    @property
    def period(self) -> str:
        return f"{moment_text(self.starts_at)} 〜 {moment_text(self.ends_at) if self.ends_at else ''}".strip()


def _stoppage(notice: Notice) -> Stoppage:
    return Stoppage(notice.get_kind_display(), notice.text, notice.starts_at, notice.ends_at)


def unfinished(now: datetime) -> QuerySet[Notice]:
    return Notice.objects.filter(Q(ends_at=None) | Q(ends_at__gt=now), is_cancelled=False).order_by("starts_at")


def regular_window() -> RegularWindow:
    return RegularWindow.objects.first() or RegularWindow(pk=1)


def next_regular(now: datetime) -> Stoppage | None:
    """The one that is under way, or else the next."""
    window = regular_window()
    if not window.is_enabled:
        return None

    def held_in(month: date) -> Stoppage:
        day = month + DAY * ((window.weekday - month.weekday()) % 7 + 7 * (window.week - 1))
        ends = at_jst(day + DAY * (window.closes < window.opens), window.closes)
        return Stoppage("定期メンテナンス", "", at_jst(day, window.opens), ends)

    held = (held_in(add_months(day_in_japan(now), ahead)) for ahead in (-1, 0, 1))
    return next(each for each in held if each.ends_at and now < each.ends_at)


def stoppage_at(now: datetime) -> Stoppage | None:
    notice = unfinished(now).filter(starts_at__lte=now, stops_service=True).first()
    if notice:
        return _stoppage(notice)
    regular = next_regular(now)
    return regular if regular and regular.starts_at <= now else None


def announcements(now: datetime) -> list[Stoppage]:
    """For staff's home page."""
    regular = next_regular(now)
    return [
        *map(_stoppage, unfinished(now)),
        *([regular] if regular and regular.starts_at < now + WARNING_TIME else []),
    ]


@transaction.atomic
def announce(
    *, by: str, kind: str, text: str, starts_at: datetime, ends_at: datetime | None, stops_service: bool
) -> None:
    now = timezone.now()
    is_outage = kind == Notice.Kind.OUTAGE
    if is_outage and starts_at > now:
        raise Refused("故障の発生日時は、現在以前にしてください。", field="starts_at")
    if kind == Notice.Kind.PLANNED and day_in_japan(starts_at) < (earliest := day_in_japan(now + WARNING_TIME)):
        message = f"2週間前に連絡するため、{date_text(earliest)}以降にするか、緊急メンテナンスにしてください。"
        raise Refused(message, field="starts_at")
    if not is_outage and not (ends_at and ends_at > max(starts_at, now)):
        raise Refused("開始と現在より後の日時にしてください。", field="ends_at")
    notice = Notice.objects.create(
        kind=kind, text=text, starts_at=starts_at, ends_at=None if is_outage else ends_at, stops_service=stops_service
    )
    log(by, "お知らせの発行", f"{notice.get_kind_display()} {_stoppage(notice).period}")
    mail_notice(notice, all_tenants())


@transaction.atomic
def finish(*, by: str, notice: Notice) -> None:
    """Ends it now, or calls it off if it has not begun."""
    now = timezone.now()
    found = unfinished(now).select_for_update().filter(pk=notice.pk).first()
    if not found:
        raise Refused("このお知らせは、すでに終わっています。")
    found.is_cancelled = found.starts_at > now
    found.ends_at = found.ends_at if found.is_cancelled else now
    found.save()
    news = "中止" if found.is_cancelled else "サービス回復" if found.kind == Notice.Kind.OUTAGE else "終了"
    log(by, f"お知らせ: {news}", f"{found.get_kind_display()} {_stoppage(found).period}")
    mail_notice(found, all_tenants(), news)


def mail_notice(notice: Notice, tenants: Iterable[Tenant], news: str = "") -> None:
    """Through each tenant's outbox, where its staff can also read it."""
    about = _stoppage(notice)
    is_outage = notice.kind == Notice.Kind.OUTAGE
    stage = news or ("発生" if is_outage else "予定")
    subject = f"{about.title}のお知らせ【{stage}】({day_in_japan(about.starts_at):%Y/%m/%d})"
    effect = "この間、管理コンソール・マイページ・オンライン申込・API は使えません。\n" * (
        notice.stops_service and not news
    )
    for tenant in (each for each in tenants if not each.suspended_at):
        body = f"{tenant.name} ご担当者さま\n\n{subject}\n\n日時: {about.period}\n{effect}\n{about.text}\n"
        with tenant_scope(tenant.pk):
            queue_mail(
                tenant,
                [OutgoingMail(NOTICE_MAIL, subject, body, [tenant.outage_email if is_outage else tenant.works_email])],
            )


@transaction.atomic
def set_regular_window(*, by: str, values: dict[str, Any]) -> None:
    if values["opens"] == values["closes"]:
        raise Refused("開始と異なる時刻にしてください。", field="closes")
    window = RegularWindow(pk=1, **values)
    window.save()
    held = f"{window.get_week_display()}{window.get_weekday_display()} {window.opens:%H:%M}〜{window.closes:%H:%M}"
    log(by, "定期メンテナンスの設定", held if window.is_enabled else "実施しない")
