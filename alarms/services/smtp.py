"""Handing mail to the SMTP server, with the answer for each recipient."""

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

SECRET = "{secret}"
Refusals = dict[str, tuple[int, str]]
# What a mail header would read as syntax within a name.
_FULL_WIDTH = {ord(mark): ord(mark) + 0xFEE0 for mark in '"<>,;:@\\()[]?'}


class SmtpUnreachable(Exception):
    """No fault of the mail's."""


def _address(text: str, name: str = "") -> Address:
    local, _, domain = text.rpartition("@")
    return Address(name.translate(_FULL_WIDTH), local, punycode(domain))


class SmtpSender:
    """Connects on first use. Once the server has failed, it is not waited for again."""

    def __init__(self, tenant: Tenant) -> None:
        self._tenant = tenant
        self._name = tenant.name
        self._sender = settings.DEFAULT_FROM_EMAIL or tenant.issuer_email
        self._backend = EmailBackend()
        self._fault = ""
        if not settings.EMAIL_HOST:
            self._fault = "メールサーバー(EMAIL_URL)が設定されていません。"
        elif not self._sender:
            self._fault = "差出人がありません。設定のメールアドレスか、BSS_MAIL_FROM を設定してください。"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):
            self._backend.close()

    def is_reachable(self) -> bool:
        try:
            if not self._fault:
                self._backend.open()
        except OSError as error:
            self._fault = f"メールサーバーに接続できません({error})。"
        return not self._fault

    def send(self, mail: Mail, recipients: Sequence[str]) -> Refusals:
        if not self.is_reachable():
            raise SmtpUnreachable(self._fault)
        envelope = {_address(recipient).addr_spec: recipient for recipient in recipients}
        try:
            assert self._backend.connection
            sender = _address(self._sender).addr_spec
            refused = self._backend.connection.sendmail(sender, list(envelope), self._message(mail))
        except smtplib.SMTPRecipientsRefused as error:
            # After a 421 the later recipients were never offered, and nobody has the mail.
            refused = {address: error.recipients.get(address, (421, b"")) for address in envelope}
        except smtplib.SMTPDataError as error:
            refused = dict.fromkeys(envelope, (error.smtp_code, error.smtp_error))  # type: ignore[arg-type]
        except OSError as error:
            self._fault = f"メールサーバーに渡せません({error})。"
            raise SmtpUnreachable(self._fault) from error
        return {envelope[address]: (code, text.decode(errors="replace")) for address, (code, text) in refused.items()}

    def _message(self, mail: Mail) -> bytes:
        message = EmailMessage(SMTP)
        sender = _address(self._sender, self._name)
        # Split, or the library would take users' text that looks like an encoded word for one.
        message["Subject"] = mail.subject.replace("=?", "= ?")
        message["From"], message["To"] = sender, [_address(address) for address in mail.to]
        if mail.cc:
            message["Cc"] = [_address(address) for address in mail.cc]
        message["Date"] = format_datetime(timezone.localtime(mail.raised_at))
        message["Auto-Submitted"] = "auto-generated"
        message["Message-ID"] = f"<{mail.message_id}@{sender.domain}>"
        secret = decrypt(data_key(), bytes(mail.sealed_secret)) if mail.sealed_secret else None
        # The last one, as a customer's name comes before it and may say anything.
        body = secret.decode().join(mail.body.rsplit(SECRET, 1)) if secret else mail.body
        message.set_content(body, cte="base64")
        for name, pdf in filter(None, make_attachment(self._tenant, mail.attachment) if mail.attachment else ()):
            message.add_attachment(pdf, maintype="application", subtype="pdf", filename=name)
        return message.as_bytes()
