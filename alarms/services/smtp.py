"""Hands mail to the SMTP server, and reports its answer for each recipient."""

import re
import smtplib
import socket
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import NamedTuple, Self

from django.conf import settings
from django.core.mail.backends.smtp import EmailBackend

from common.deadlines import DeadlineExceeded, call_in_time, deadline, require_time_left, watch

_SECONDS_TO_CONNECT = 10
"""For the look-up, the connection, the greeting, TLS and signing in."""
_SECONDS_PER_MAIL = 30
_SECONDS_TO_QUIT = 1
_SERVICE_CLOSING = 421
_TOO_LARGE = 552
# Servers word these freely. RFC 3463 gives the status codes 4.1.x and 4.2.x to addresses and mailboxes.
_BLAMES_RECIPIENT = re.compile(r"^4\.[12]\.\d|mailbox|gr[ae]ylist", re.IGNORECASE)
_BLAMES_RATE = re.compile(r"^4\.(3\.\d|4\.5|5\.3|7\.\d)|\brate|limit|throttl|too (many|much|fast)|slow", re.IGNORECASE)


class SmtpUnreachable(Exception):
    """The mail server is not set up, is down, or will not serve us. The mail itself is not at fault."""


class SmtpBusy(SmtpUnreachable):
    """The server answered 4xx or hung up before it had the mail, as one does to limit its rate."""


class SmtpStalled(SmtpUnreachable):
    """The server let us in, and then did not finish with a mail in time."""


class Reply(NamedTuple):
    """One of the server's answers."""

    code: int
    text: str

    def __str__(self) -> str:
        return f"{self.code} {self.text}"

    @classmethod
    def of(cls, code: int, text: bytes | str) -> Self:
        """Returns one of smtplib's answers as text that can be stored."""
        decoded = text.decode(errors="replace") if isinstance(text, bytes) else text
        return cls(code, decoded.replace("\0", ""))

    @property
    def is_success(self) -> bool:
        """Whether the server agreed."""
        return 200 <= self.code < 300

    @property
    def is_temporary(self) -> bool:
        """Whether the same request may succeed later."""
        return self.code < 500

    @property
    def blames_recipient(self) -> bool:
        """Whether a temporary refusal says that the trouble is with this address."""
        return bool(_BLAMES_RECIPIENT.search(self.text))

    @property
    def blames_rate(self) -> bool:
        """Whether it is a temporary refusal that says that the server wants less mail for now."""
        says_so = self.code == _SERVICE_CLOSING or bool(_BLAMES_RATE.search(self.text))
        return self.is_temporary and says_so and not self.blames_recipient


Refusals = dict[str, Reply]
"""The server's answer, by refused recipient."""


class _Smtp(smtplib.SMTP):
    def _get_socket(self, host: str, port: int, timeout: float) -> socket.socket:
        connection: socket.socket = call_in_time(partial(super()._get_socket, host, port, timeout))  # type: ignore[misc]
        watch(connection)
        return connection


class _SmtpOverTls(_Smtp, smtplib.SMTP_SSL):
    pass


class _Backend(EmailBackend):
    """Django's way of connecting as the settings say, within the current deadline."""

    @property
    def connection_class(self) -> type[smtplib.SMTP]:
        return _SmtpOverTls if self.use_ssl else _Smtp


@contextmanager
def _exchange(seconds: float, failure: str) -> Iterator[None]:
    """Gives the block a deadline, and raises its network errors as ours, with a message that starts with `failure`."""
    try:
        with deadline(seconds):
            yield
    except smtplib.SMTPResponseException as error:
        reply = Reply.of(error.smtp_code, error.smtp_error)
        kind = SmtpBusy if reply.is_temporary else SmtpUnreachable
        raise kind(f"{failure}({reply})。") from error
    except (smtplib.SMTPServerDisconnected, ConnectionResetError) as error:
        raise SmtpBusy(f"{failure}({error})。") from error
    except OSError as error:
        raise SmtpUnreachable(f"{failure}({error})。") from error


class SmtpSender:
    """One SMTP connection at a time. It is opened on first use, and again after a mail that was not taken."""

    def __init__(self) -> None:
        self._connection: smtplib.SMTP | None = None
        self.was_offered = False
        """Whether the server was sent the latest mail's content, or was about to be."""
        self.is_reused = False
        """Whether the open connection has carried a mail."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._close()

    def connect(self) -> smtplib.SMTP:
        """Returns the open connection, or a new one. It raises `SmtpUnreachable` if there is none to be had."""
        self.was_offered = False
        if not settings.EMAIL_HOST:
            raise SmtpUnreachable("メールサーバー(EMAIL_URL)が設定されていません。")
        if self._connection:
            return self._connection
        # The socket's own timeout is only for a connection that the deadline has given up on.
        backend = _Backend(timeout=2 * _SECONDS_PER_MAIL)
        with _exchange(_SECONDS_TO_CONNECT, "メールサーバーに接続できません"):
            backend.open()
            assert backend.connection
            backend.connection.ehlo_or_helo_if_needed()
        self._connection = backend.connection
        return self._connection

    def send(self, sender: str, recipients: Sequence[str], message: bytes) -> Refusals:
        """Sends a message, and returns the recipients whom the server refused."""
        connection = self.connect()
        try:
            with _exchange(_SECONDS_PER_MAIL, "メールサーバーに渡せません"):
                assert connection.sock
                watch(connection.sock)
                refusals = self._offer(connection, sender, recipients, message)
        except Exception as error:
            self._close()
            if isinstance(error.__cause__, DeadlineExceeded):
                raise SmtpStalled(str(error)) from error
            raise
        self.is_reused = True
        if refusals:
            # The server may have hung up, or may be limiting what one connection carries.
            self._close()
        return refusals

    def _offer(self, connection: smtplib.SMTP, sender: str, recipients: Sequence[str], message: bytes) -> Refusals:
        options = [f"SIZE={len(message)}"] if connection.has_extn("size") else []
        reply = Reply.of(*connection.mail(sender, options))
        if reply.code == _TOO_LARGE:
            return dict.fromkeys(recipients, reply)
        if not reply.is_success:
            raise smtplib.SMTPSenderRefused(reply.code, reply.text.encode(), sender)

        refusals: Refusals = {}
        for recipient in recipients:
            reply = Reply.of(*connection.rcpt(recipient))
            if reply.code == _SERVICE_CLOSING:
                return dict.fromkeys(recipients, reply) | refusals
            if not reply.is_success:
                refusals[recipient] = reply
        if len(refusals) == len(recipients):
            return refusals

        require_time_left()  # A reply that the deadline cut short can look like consent.
        self.was_offered = True
        try:
            reply = Reply.of(*connection.data(message))
        except smtplib.SMTPDataError as error:
            reply = Reply.of(error.smtp_code, error.smtp_error)
        return refusals if reply.is_success else dict.fromkeys(recipients, reply) | refusals

    def _close(self) -> None:
        connection = self._connection
        self._connection = None
        self.is_reused = False
        if connection and connection.sock:
            with suppress(OSError), deadline(_SECONDS_TO_QUIT):
                watch(connection.sock)
                connection.quit()
            connection.close()
