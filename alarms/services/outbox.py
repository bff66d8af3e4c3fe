"""The outbox: mail is stored with its cause, and tried until a server takes it."""

import math
import secrets
import time
from collections.abc import Sequence
from datetime import timedelta
from typing import Any, NamedTuple

from django.db import transaction
from django.utils import timezone

from alarms.models import Mail
from alarms.services.smtp import SECRET, SmtpSender, SmtpUnreachable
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
# With the waits below, about three days.
_MAX_ATTEMPTS = 78
UNREACHABLE = "送信できません。"
_LONGEST_WAIT_MINUTES = 60


class OutgoingMail(NamedTuple):
    event: str
    subject: str
    body: str
    to: Sequence[str]
    cc: Sequence[str] = ()
    attachment: dict[str, Any] | None = None
    secret: str = ""
    """Stands where the body says {secret}. It is stored sealed, so that staff who read the mail cannot use it."""
    customer_id: int | None = None


MAIL_KINDS: dict[str, str] = {}
"""The names of the mails that are no alarms, by `event`."""


def queue_mail(tenant: Tenant, letters: Sequence[OutgoingMail]) -> list[Mail]:
    state = Mail.State.SIMULATED if tenant.simulates(MAIL_SIMULATOR) else Mail.State.WAITING
    mails = [
        Mail(
            event=letter.event,
            subject=one_line(letter.subject)[:300],
            body=letter.body.replace(SECRET, letter.secret) if state == Mail.State.SIMULATED else letter.body,
            sealed_secret=encrypt(data_key(), letter.secret.encode()) if letter.secret else b"",
            to=list(letter.to),
            cc=list(letter.cc),
            customer_id=letter.customer_id,
            attachment=letter.attachment,
            message_id=secrets.token_hex(16),
            raised_at=tenant.now(),
            state=state,
            next_attempt_at=timezone.now(),
        )
        for letter in letters
        if all(letter.to)  # An erased customer has no address.
    ]
    insert_objects(mails)
    if mails and state == Mail.State.WAITING:
        _deliver_soon(tenant)
    return mails


def _deliver_soon(tenant: Tenant) -> None:
    after_commit(
        lambda: enqueue_task("alarms.tasks.deliver", [tenant.slug], without_broker=lambda: deliver_due(tenant))
    )


def is_any_due() -> bool:
    return Mail.objects.filter(state=Mail.State.WAITING, next_attempt_at__lte=timezone.now()).exists()


def deliver_due(tenant: Tenant, *, seconds: float = math.inf) -> None:
    """Each mail is locked while it is sent and committed at once, so workers side by side send it once."""
    deadline = time.monotonic() + seconds
    due = Mail.objects.filter(state=Mail.State.WAITING, next_attempt_at__lte=(now := timezone.now()))
    with SmtpSender(tenant) as courier:
        held_up = Mail.objects.filter(state=Mail.State.WAITING, error__startswith=UNREACHABLE)
        if due.exists() and held_up.exists() and courier.is_reachable():
            # The server is back, so they need not sit out their waits, and go in the order of their causes.
            with transaction.atomic():
                free = held_up.select_for_update(skip_locked=True).values_list("pk", flat=True)
                Mail.objects.filter(id__any=list(free)).update(next_attempt_at=now)
        while time.monotonic() < deadline:
            with transaction.atomic():
                mail = due.select_for_update(skip_locked=True).order_by("pk").first()
                if not mail:
                    return
                _attempt(courier, mail)
                mail.save()


def _attempt(courier: SmtpSender, mail: Mail) -> None:
    mail.attempts += 1
    waiting = [address for address in dict.fromkeys([*mail.to, *mail.cc]) if address not in mail.accepted]
    try:
        refusals = courier.send(mail, waiting)
    except (SmtpUnreachable, Refused) as error:
        mail.error = f"{UNREACHABLE}{error}"[:500]
        may_pass = True
    else:
        mail.accepted += [address for address in waiting if address not in refusals]
        mail.error = "\n".join(f"{address}: {code} {text}" for address, (code, text) in refusals.items())[:500]
        may_pass = any(code < 500 for code, _ in refusals.values())
    if not mail.error:
        mail.state = Mail.State.SENT
        mail.sent_at = timezone.now()
    elif may_pass and mail.attempts < _MAX_ATTEMPTS:
        minutes = min(2 ** (mail.attempts - 1), _LONGEST_WAIT_MINUTES)
        mail.next_attempt_at = timezone.now() + timedelta(minutes=minutes)
    else:
        mail.state = Mail.State.FAILED


def send_again(*, actor: Actor, mail: Mail) -> None:
    """To those who have not had it."""
    with tenant_transaction(actor, Permission.ALARM_CHANGE) as tenant:
        unsent = Mail.objects.filter(pk=mail.pk, state__in=[Mail.State.WAITING, Mail.State.FAILED])
        if not unsent.exclude(to=[]).update(state=Mail.State.WAITING, attempts=0, next_attempt_at=timezone.now()):
            raise Refused("このメールは送信を終えています。")
        record(actor, "メールの再送", f"メール {mail.pk}")
        _deliver_soon(tenant)
