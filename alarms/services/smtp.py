"""Hands mail to the SMTP server, and reports its answer for each recipient."""

import smtplib
from collections.abc import Sequence
from contextlib import suppress
from email.headerregistry import Address
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import format_datetime
from typing import Self

from django.conf import settings
from django.core.mail.backends.smtp import EmailBackend
from django.utils import timezone
from django.utils.encoding import punycode

from alarms.hooks import make_attachment
from alarms.models import Mail
from tenants.crypto import data_key, decrypt
from tenants.models import Tenant

SECRET_PLACEHOLDER = "{secret}"
Refusals = dict[str, tuple[int, str]]
"""The SMTP code and text, by refused recipient."""
_SERVICE_CLOSING = 421
_FULL_WIDTH_OFFSET = 0xFEE0
# A mail header would read these marks as syntax within a name, so their full-width forms are sent.
_FULL_WIDTH = {ord(mark): ord(mark) + _FULL_WIDTH_OFFSET for mark in '"<>,;:@\\()[]?'}


class SmtpUnreachable(Exception):
    """The mail server is not set up or cannot be reached. The mail itself is not at fault."""


def _address(text: str, name: str = "") -> Address:
    local, _, domain = text.rpartition("@")
    return Address(name.translate(_FULL_WIDTH), local, punycode(domain))


def _body_with_secret(mail: Mail) -> str:
    secret = decrypt(data_key(), bytes(mail.sealed_secret)) if mail.sealed_secret else None
    if not secret:
        return mail.body
    # Only the last placeholder is filled, as a customer's name comes before it and may say anything.
    return secret.decode().join(mail.body.rsplit(SECRET_PLACEHOLDER, 1))


class SmtpSender:
    """One SMTP connection, opened on first use. Once the server has failed, it is not waited for again."""

    def __init__(self, tenant: Tenant) -> None:
        self._tenant = tenant
        self._from_name = tenant.name
        self._from_address = settings.DEFAULT_FROM_EMAIL or tenant.issuer_email
        self._backend = EmailBackend()
        self._error = ""
        if not settings.EMAIL_HOST:
            self._error = "メールサーバー(EMAIL_URL)が設定されていません。"
        elif not self._from_address:
            self._error = "差出人がありません。設定のメールアドレスか、BSS_MAIL_FROM を設定してください。"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):
            self._backend.close()

    def is_reachable(self) -> bool:
        """Connects if need be, and returns whether mail can be handed over."""
        try:
            if not self._error:
                self._backend.open()
        except OSError as error:
            self._error = f"メールサーバーに接続できません({error})。"
        return not self._error

    def send(self, mail: Mail, recipients: Sequence[str]) -> Refusals:
        """Sends a mail to the given recipients, and returns those whom the server refused."""
        if not self.is_reachable():
            raise SmtpUnreachable(self._error)
        envelope = {_address(recipient).addr_spec: recipient for recipient in recipients}
        try:
            assert self._backend.connection
            sender = _address(self._from_address).addr_spec
            refused = self._backend.connection.sendmail(sender, list(envelope), self._build_message(mail))
        except smtplib.SMTPRecipientsRefused as error:
            # After a 421 the later recipients were never offered, and nobody has the mail.
            refused = {address: error.recipients.get(address, (_SERVICE_CLOSING, b"")) for address in envelope}
        except smtplib.SMTPDataError as error:
            refused = dict.fromkeys(envelope, (error.smtp_code, error.smtp_error))  # type: ignore[arg-type]
        except OSError as error:
            self._error = f"メールサーバーに渡せません({error})。"
            raise SmtpUnreachable(self._error) from error
        return {envelope[address]: (code, text.decode(errors="replace")) for address, (code, text) in refused.items()}

    def _build_message(self, mail: Mail) -> bytes:
        message = EmailMessage(SMTP)
        sender = _address(self._from_address, self._from_name)
        # Split, or the library would take users' text that looks like an encoded word for one.
        message["Subject"] = mail.subject.replace("=?", "= ?")
        message["From"] = sender
        message["To"] = [_address(address) for address in mail.to]
        if mail.cc:
            message["Cc"] = [_address(address) for address in mail.cc]
        message["Date"] = format_datetime(timezone.localtime(mail.raised_at))
        message["Auto-Submitted"] = "auto-generated"
        message["Message-ID"] = f"<{mail.message_id}@{sender.domain}>"
        message.set_content(_body_with_secret(mail), cte="base64")
        if mail.attachment:
            for name, pdf in filter(None, make_attachment(self._tenant, mail.attachment)):
                message.add_attachment(pdf, maintype="application", subtype="pdf", filename=name)
        return message.as_bytes()
