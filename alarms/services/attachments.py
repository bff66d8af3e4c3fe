"""Makes mails' attachments a little ahead of their turn."""

from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Self

from django.db import transaction

from alarms.hooks import MakeFile, prepare_attachments
from alarms.models import Mail
from common.errors import Refused
from tenants.models import Tenant

_MAILS_PER_BATCH = 25


class Attachments:
    """Reads what several mails' files need at once, and renders the next file while the present one is sent."""

    def __init__(self, tenant: Tenant) -> None:
        self._tenant = tenant
        self._renderer = ThreadPoolExecutor(1)
        self._makers: dict[int, MakeFile] = {}
        self._started: dict[int, Future[tuple[str, bytes]]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._renderer.shutdown(cancel_futures=True)

    def file_of(self, mail: Mail) -> tuple[str, bytes] | None:
        """Returns the name and the PDF of a mail's attachment, if it has one."""
        if not mail.attachment:
            return None
        if mail.pk not in self._started and mail.pk not in self._makers:
            self._started = {}
            self._makers = self._prepare_from(mail)
        if mail.pk in self._makers:
            self._start(mail.pk)
        file = self._started.pop(mail.pk, None)
        if self._makers:
            self._start(next(iter(self._makers)))
        return file.result() if file else None

    def _start(self, mail_id: int) -> None:
        self._started[mail_id] = self._renderer.submit(self._makers.pop(mail_id))

    def _prepare_from(self, mail: Mail) -> dict[int, MakeFile]:
        """Returns the makers of a mail's file and of those that follow it in the queue."""
        own = {mail.pk: mail.attachment}
        waiting = Mail.objects.filter(state=Mail.State.WAITING, priority=mail.priority)
        following = waiting.filter(next_attempt_at__gte=mail.next_attempt_at).order_by("next_attempt_at", "pk")
        try:
            return self._prepare(own | dict(following.values_list("pk", "attachment")[:_MAILS_PER_BATCH]))
        except Refused:
            raise
        except Exception:  # The fault may be another mail's, and then shows in that mail's turn.
            return self._prepare(own)

    def _prepare(self, attachments: dict[int, Any]) -> dict[int, MakeFile]:
        with transaction.atomic():  # So that a failed query can still be noted on the mail.
            answers = prepare_attachments(self._tenant, {pk: each for pk, each in attachments.items() if each})
        return {pk: make for answer in answers for pk, make in answer.items()}
