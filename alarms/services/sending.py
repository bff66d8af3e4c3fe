"""One run of sending a tenant's due mail, most urgent first, and what each of the server's answers does to a mail."""

import logging
import time
from datetime import timedelta
from enum import Enum, auto
from typing import NamedTuple

from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone

from alarms.models import Mail
from alarms.services.attachments import Attachments
from alarms.services.message import build_message, parse_address, sender_of
from alarms.services.smtp import Refusals, SmtpBusy, SmtpSender, SmtpStalled, SmtpUnreachable
from common.errors import Refused
from tenants.models import Tenant

logger = logging.getLogger(__name__)

UNREACHABLE_PREFIX = "送信できません。"
"""Starts the `error` of a mail that was not refused, but could not be handed to the server."""
# With waits that double up to an hour, these attempts take about three days.
_MAX_ATTEMPTS = 78
_LONGEST_WAIT_MINUTES = 60
_MAX_UNEXPLAINED_DEFERRALS = 60
"""A 4xx that gives no reason is taken for a rate limit this many times for one mail. After that it is an attempt."""
_DEFERRALS_PER_PRIORITY = 3
_SECONDS_OF_REST = 0.5
_WAIT_AFTER_STALL = timedelta(seconds=90)
_MAILS_TOLD_OF_OUTAGE = 500
_MAX_ERROR_LENGTH = 500
_OUTCOME_FIELDS = ("state", "accepted", "attempts", "deferrals", "next_attempt_at", "sent_at", "error")


class Stop(Enum):
    """Why a run ended."""

    DONE = auto()
    OUT_OF_TIME = auto()
    THROTTLED = auto()
    """The server wants a pause. The mail that it put off is still due."""
    UNREACHABLE = auto()


class Run(NamedTuple):
    """How a run ended, and how many mails the server took in it."""

    stop: Stop
    sent: int


def due_mail(*, with_bulk: bool) -> QuerySet[Mail]:
    """Returns the mail that is due now, in the order in which it is sent."""
    due = Mail.objects.filter(state=Mail.State.WAITING, next_attempt_at__lte=timezone.now())
    if not with_bulk:
        due = due.filter(priority__lt=Mail.Priority.BULK)
    return due.order_by("priority", "next_attempt_at", "pk")


class _Deferrals:
    """The mail that the server has just put off, which a run passes over for a moment.

    The server may object to that mail alone, so a few others of each priority are tried before the run pauses.
    """

    def __init__(self) -> None:
        self._recent: list[tuple[float, Q]] = []
        self.in_a_row = 0

    def add(self, mail: Mail) -> None:
        self.in_a_row += 1
        is_priority_tried = self.in_a_row % _DEFERRALS_PER_PRIORITY == 0
        self._recent.append((time.monotonic(), Q(priority=mail.priority) if is_priority_tried else Q(pk=mail.pk)))

    def first_to_try(self, mails: QuerySet[Mail]) -> Mail | None:
        if self.in_a_row >= _DEFERRALS_PER_PRIORITY * len(Mail.Priority):
            return None
        self._recent = [(at, resting) for at, resting in self._recent if time.monotonic() - at < _SECONDS_OF_REST]
        return mails.filter(*(~resting for _, resting in self._recent)).first()

    def is_any_waiting(self) -> bool:
        return bool(self.in_a_row or self._recent)


def send_due_mail(tenant: Tenant, *, with_bulk: bool, seconds: float) -> Run:
    """Sends due mail for about `seconds` at most. It chooses each mail anew, so an urgent one goes next.

    Each mail is locked while it is sent and committed at once, so workers side by side send it once.
    """
    ends_at = time.monotonic() + seconds
    sent = 0
    deferrals = _Deferrals()
    with SmtpSender() as sender, Attachments(tenant) as attachments:
        while time.monotonic() < ends_at:
            with transaction.atomic():
                unlocked = due_mail(with_bulk=with_bulk).select_for_update(skip_locked=True)
                mail = deferrals.first_to_try(unlocked)
                if not mail:
                    return Run(Stop.THROTTLED if deferrals.is_any_waiting() else Stop.DONE, sent)
                stop = _send(tenant, sender, attachments, mail)
                mail.error = mail.error[:_MAX_ERROR_LENGTH]
                mail.save(update_fields=_OUTCOME_FIELDS)
                if stop == Stop.UNREACHABLE:
                    _tell_of_outage(unlocked, mail.error)
                    return Run(stop, sent)
            if stop == Stop.THROTTLED:
                deferrals.add(mail)
            else:
                deferrals.in_a_row = 0
            if mail.state == Mail.State.SENT:
                sent += 1
    return Run(Stop.OUT_OF_TIME, sent)


def _tell_of_outage(unlocked: QuerySet[Mail], error: str) -> None:
    """Shows staff on the first mails in the queue why they wait."""
    first_ids = list(unlocked.values_list("pk", flat=True)[:_MAILS_TOLD_OF_OUTAGE])
    Mail.objects.filter(id__any=first_ids, error="").update(error=error)


def _send(tenant: Tenant, sender: SmtpSender, attachments: Attachments, mail: Mail) -> Stop | None:
    """Offers a mail, and notes the outcome on it. Returns what that says of the server, if it is in trouble."""
    was_reused = sender.is_reused
    try:
        refusals = _offer(tenant, sender, attachments, mail)
    except SmtpUnreachable as error:
        mail.error = f"{UNREACHABLE_PREFIX}{error}"
        stop = Stop.THROTTLED if isinstance(error, SmtpBusy) else Stop.UNREACHABLE
        if sender.was_offered:  # The server may have it, so it is not sent again at once, or for ever.
            _count_failed_attempt(mail, is_temporary=True)
            return stop
        if isinstance(error, SmtpStalled):  # Perhaps over this mail's address, so the next run begins with another.
            mail.next_attempt_at = timezone.now() + _WAIT_AFTER_STALL
        if stop == Stop.UNREACHABLE:
            return stop
    except Exception as error:
        _put_off_unbuilt(mail, error)
        return None
    else:
        mail.error = "\n".join(f"{address}: {reply}" for address, reply in refusals.items())
        if not _is_throttled(mail, refusals):
            _count_attempt(mail, refusals)
            return None
    if was_reused:
        # Some servers limit only what one connection carries.
        return _send(tenant, sender, attachments, mail)
    mail.deferrals += 1
    mail.next_attempt_at = timezone.now()  # It goes behind the others of its priority.
    return Stop.THROTTLED


def _offer(tenant: Tenant, sender: SmtpSender, attachments: Attachments, mail: Mail) -> Refusals:
    """Sends a mail to the recipients who have not had it, and returns those whom the server refused."""
    sender.connect()
    if not sender_of(tenant):
        raise SmtpUnreachable("差出人がありません。設定のメールアドレスか、BSS_MAIL_FROM を設定してください。")
    recipients = [address for address in dict.fromkeys([*mail.to, *mail.cc]) if address not in mail.accepted]
    envelope = {parse_address(recipient).addr_spec: recipient for recipient in recipients}
    message = build_message(tenant, mail, attachments.file_of(mail))
    refused = sender.send(parse_address(sender_of(tenant)).addr_spec, list(envelope), message)
    refusals = {envelope[address]: reply for address, reply in refused.items()}
    mail.accepted += [address for address in recipients if address not in refusals]
    return refusals


def _is_throttled(mail: Mail, refusals: Refusals) -> bool:
    """Returns whether refusals are the server's way of limiting its rate, and say nothing about the mail."""
    temporary = [reply for reply in refusals.values() if reply.is_temporary]
    if any(reply.blames_rate for reply in temporary):
        return True
    is_unexplained = any(not reply.blames_recipient for reply in temporary)
    return is_unexplained and not mail.accepted and mail.deferrals < _MAX_UNEXPLAINED_DEFERRALS


def _count_attempt(mail: Mail, refusals: Refusals) -> None:
    if refusals:
        _count_failed_attempt(mail, is_temporary=any(reply.is_temporary for reply in refusals.values()))
    else:
        mail.attempts += 1
        mail.state = Mail.State.SENT
        mail.sent_at = timezone.now()


def _count_failed_attempt(mail: Mail, *, is_temporary: bool) -> None:
    mail.attempts += 1
    if is_temporary and mail.attempts < _MAX_ATTEMPTS:
        _wait(mail, times=mail.attempts)
    else:
        mail.state = Mail.State.FAILED


def _put_off_unbuilt(mail: Mail, error: Exception) -> None:
    """Has a mail that could not be made wait, as it does while its logo cannot be read, so that the others go on."""
    if isinstance(error, Refused):
        cause = str(error)
    else:
        cause = f"予期しないエラー({type(error).__name__})"
        logger.error("Mail %s could not be made.", mail.pk, exc_info=error)
    mail.error = f"{UNREACHABLE_PREFIX}{cause}"
    mail.deferrals += 1
    _wait(mail, times=mail.deferrals)


def _wait(mail: Mail, *, times: int) -> None:
    minutes = min(2 ** (times - 1), _LONGEST_WAIT_MINUTES)
    mail.next_attempt_at = timezone.now() + timedelta(minutes=minutes)
