"""The outbox: mail is stored in the transaction of its cause, and retried until a server accepts it."""

import math
import secrets
import time
from collections.abc import Sequence
from datetime import timedelta
from typing import Any, NamedTuple

from django.db import transaction
from django.utils import timezone

from alarms.models import Mail
from alarms.services.smtp import SECRET_PLACEHOLDER, SmtpSender, SmtpUnreachable
from common.bulk import insert_objects
from common.errors import Refused
from common.japanese.text import one_line
from tenants.audit.log import record
from tenants.crypto import data_key, encrypt
from tenants.jobs.task_queue import after_commit, enqueue_task
from tenants.locking import tenant_transaction
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

MAIL_SIMULATOR = "mail"
# With waits that double up to an hour, these attempts take about three days.
_MAX_ATTEMPTS = 78
_LONGEST_WAIT_MINUTES = 60
UNREACHABLE_PREFIX = "送信できません。"
"""Starts the `error` of a mail that could not be handed to the server at all."""
_MAX_SUBJECT_LENGTH = 300
_MAX_ERROR_LENGTH = 500
_FIRST_PERMANENT_SMTP_CODE = 500


class OutgoingMail(NamedTuple):
    """A mail to queue. `event` is an alarm's code, or a key of `MAIL_KINDS`."""

    event: str
    subject: str
    body: str
    to: Sequence[str]
    cc: Sequence[str] = ()
    attachment: dict[str, Any] | None = None
    secret: str = ""
    """Replaces {secret} in the body. It is stored encrypted, so that staff who read the mail cannot use it."""
    customer_id: int | None = None


MAIL_KINDS: dict[str, str] = {}
"""The names of the mails that are not alarms, by `event`."""


def queue_mail(tenant: Tenant, outgoing: Sequence[OutgoingMail]) -> list[Mail]:
    """Stores mails, to be sent once the current transaction commits, and returns their rows.

    Under the mail simulator they are only stored, with their secrets in the body.
    """
    state = Mail.State.SIMULATED if tenant.simulates(MAIL_SIMULATOR) else Mail.State.WAITING
    mails = [
        Mail(
            event=draft.event,
            subject=one_line(draft.subject)[:_MAX_SUBJECT_LENGTH],
            body=draft.body.replace(SECRET_PLACEHOLDER, draft.secret) if state == Mail.State.SIMULATED else draft.body,
            sealed_secret=encrypt(data_key(), draft.secret.encode()) if draft.secret else b"",
            to=list(draft.to),
            cc=list(draft.cc),
            customer_id=draft.customer_id,
            attachment=draft.attachment,
            message_id=secrets.token_hex(16),
            raised_at=tenant.now(),
            state=state,
            next_attempt_at=timezone.now(),
        )
        for draft in outgoing
        if all(draft.to)  # An erased customer has no address.
    ]
    insert_objects(mails)
    if mails and state == Mail.State.WAITING:
        _deliver_soon(tenant)
    return mails


def _deliver_soon(tenant: Tenant) -> None:
    after_commit(
        lambda: enqueue_task("alarms.tasks.deliver", [tenant.slug], without_broker=lambda: deliver_due_mail(tenant))
    )


def is_any_mail_due() -> bool:
    """Returns whether any mail is due to be sent now."""
    return Mail.objects.filter(state=Mail.State.WAITING, next_attempt_at__lte=timezone.now()).exists()


def deliver_due_mail(tenant: Tenant, *, seconds: float = math.inf) -> None:
    """Sends the mails that are due, oldest first, for at most about `seconds`.

    Each mail is locked while it is sent and committed at once, so workers side by side send it once.
    """
    deadline = time.monotonic() + seconds
    now = timezone.now()
    due = Mail.objects.filter(state=Mail.State.WAITING, next_attempt_at__lte=now)
    blocked = Mail.objects.filter(state=Mail.State.WAITING, error__startswith=UNREACHABLE_PREFIX)
    with SmtpSender(tenant) as sender:
        if due.exists() and blocked.exists() and sender.is_reachable():
            # The server is back, so blocked mails need not sit out their waits, and go in the order of their causes.
            with transaction.atomic():
                unlocked_ids = list(blocked.select_for_update(skip_locked=True).values_list("pk", flat=True))
                Mail.objects.filter(id__any=unlocked_ids).update(next_attempt_at=now)
        while time.monotonic() < deadline:
            with transaction.atomic():
                mail = due.select_for_update(skip_locked=True).order_by("pk").first()
                if not mail:
                    return
                _attempt(sender, mail)
                mail.save()


def _attempt(sender: SmtpSender, mail: Mail) -> None:
    """Sends a mail to the recipients who have not had it, and sets its state and its next attempt."""
    mail.attempts += 1
    recipients = [address for address in dict.fromkeys([*mail.to, *mail.cc]) if address not in mail.accepted]
    try:
        refusals = sender.send(mail, recipients)
    except (SmtpUnreachable, Refused) as error:
        mail.error = f"{UNREACHABLE_PREFIX}{error}"[:_MAX_ERROR_LENGTH]
        is_temporary = True
    else:
        mail.accepted += [address for address in recipients if address not in refusals]
        error_lines = [f"{address}: {code} {text}" for address, (code, text) in refusals.items()]
        mail.error = "\n".join(error_lines)[:_MAX_ERROR_LENGTH]
        is_temporary = any(code < _FIRST_PERMANENT_SMTP_CODE for code, _ in refusals.values())
    if not mail.error:
        mail.state = Mail.State.SENT
        mail.sent_at = timezone.now()
    elif is_temporary and mail.attempts < _MAX_ATTEMPTS:
        minutes = min(2 ** (mail.attempts - 1), _LONGEST_WAIT_MINUTES)
        mail.next_attempt_at = timezone.now() + timedelta(minutes=minutes)
    else:
        mail.state = Mail.State.FAILED


def resend_mail(*, actor: Actor, mail: Mail) -> None:
    """Queues a waiting or failed mail again, for the recipients who have not had it."""
    with tenant_transaction(actor, Permission.ALARM_CHANGE) as tenant:
        unsent = Mail.objects.filter(pk=mail.pk, state__in=[Mail.State.WAITING, Mail.State.FAILED])
        # An erased mail has no recipients.
        requeued = unsent.exclude(to=[]).update(state=Mail.State.WAITING, attempts=0, next_attempt_at=timezone.now())
        if not requeued:
            raise Refused("このメールは送信を終えています。")
        record(actor, "メールの再送", f"メール {mail.pk}")
        _deliver_soon(tenant)
