"""The outbox: mail is stored in the transaction of its cause, and retried until a server accepts it."""

import math
import secrets
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

from django.db.models.functions import Least
from django.utils import timezone

from alarms.models import Mail
from alarms.services.message import SECRET_PLACEHOLDER
from alarms.services.pacing import pause_seconds
from alarms.services.sending import Stop, send_due_mail
from common.bulk import insert_objects
from common.errors import Refused
from common.japanese.text import one_line
from tenants.audit.log import record
from tenants.crypto import data_key, encrypt
from tenants.jobs.task_queue import after_commit, enqueue_task
from tenants.locking import write_transaction
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

MAIL_SIMULATOR = "mail"
_MAX_SUBJECT_LENGTH = 300
_MAX_AWAITED_LINKS = 10
"""More links than this at once are a campaign of invitations, which nobody sits waiting for."""
_MAX_IDLE_RUNS_IN_PROCESS = 3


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
BULK_KINDS: set[str] = set()
"""The keys of `MAIL_KINDS` that go to many customers at once. They are sent after all other mail."""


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
            priority=_priority_of(draft, len(outgoing)),
            next_attempt_at=timezone.now(),
        )
        for draft in outgoing
        if all(draft.to)  # An erased customer has no address.
    ]
    insert_objects(mails)
    if state == Mail.State.WAITING:
        for is_bulk in sorted({mail.priority == Mail.Priority.BULK for mail in mails}):
            _deliver_soon(tenant, is_bulk=is_bulk)
    return mails


def _priority_of(draft: OutgoingMail, queued_together: int) -> int:
    if draft.event in BULK_KINDS:
        return Mail.Priority.BULK.value
    if draft.secret and queued_together <= _MAX_AWAITED_LINKS:
        return Mail.Priority.LINK.value
    return Mail.Priority.NORMAL.value


def _deliver_soon(tenant: Tenant, *, is_bulk: bool) -> None:
    task = "alarms.tasks.bulk" if is_bulk else "alarms.tasks.deliver"
    after_commit(
        lambda: enqueue_task(task, [tenant.slug], without_broker=lambda: deliver_due_mail(tenant, with_bulk=is_bulk))
    )


def deliver_due_mail(tenant: Tenant, *, with_bulk: bool = True) -> None:
    """Sends the due mail in this process. It sits out the server's rate limit for as long as mail gets through."""
    has_sent = False
    idle_runs = 0
    while True:
        run = send_due_mail(tenant, with_bulk=with_bulk, seconds=math.inf)
        has_sent = has_sent or run.sent > 0
        idle_runs = 0 if run.sent else idle_runs + 1
        if run.stop != Stop.THROTTLED or not has_sent or idle_runs >= _MAX_IDLE_RUNS_IN_PROCESS:
            return
        time.sleep(pause_seconds(is_bulk=with_bulk, idle_runs=idle_runs))


def resend_mail(*, actor: Actor, mail: Mail) -> None:
    """Queues a waiting or failed mail again, for the recipients who have not had it."""
    with write_transaction(actor, Permission.ALARM_CHANGE, locks=[]) as tenant:
        unsent = Mail.objects.filter(pk=mail.pk, state__in=[Mail.State.WAITING, Mail.State.FAILED])
        # An erased mail has no recipients.
        requeued = unsent.exclude(to=[]).update(
            state=Mail.State.WAITING,
            priority=Least("priority", Mail.Priority.NORMAL.value),
            attempts=0,
            deferrals=0,
            next_attempt_at=timezone.now(),
        )
        if not requeued:
            raise Refused("このメールは送信を終えています。")
        record(actor, "メールの再送", f"メール {mail.pk}")
        _deliver_soon(tenant, is_bulk=False)
