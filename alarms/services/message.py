"""Turns a mail of the outbox into the message that the server is given."""

from email.headerregistry import Address
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import format_datetime

from django.conf import settings
from django.utils import timezone
from django.utils.encoding import punycode

from alarms.models import Mail
from tenants.crypto import data_key, decrypt
from tenants.models import Tenant

SECRET_PLACEHOLDER = "{secret}"
_FULL_WIDTH_OFFSET = 0xFEE0
# A mail header would read these marks as syntax within a name, so their full-width forms are sent.
_FULL_WIDTH = {ord(mark): ord(mark) + _FULL_WIDTH_OFFSET for mark in '"<>,;:@\\()[]?'}


def sender_of(tenant: Tenant) -> str:
    """Returns the address that a tenant's mail comes from, or "" if there is none."""
    return settings.DEFAULT_FROM_EMAIL or tenant.issuer_email


def parse_address(text: str, name: str = "") -> Address:
    """Returns an address in the form that headers and SMTP take."""
    local, _, domain = text.rpartition("@")
    return Address(name.translate(_FULL_WIDTH), local, punycode(domain))


def _body_with_secret(mail: Mail) -> str:
    secret = decrypt(data_key(), bytes(mail.sealed_secret)) if mail.sealed_secret else None
    if not secret:
        return mail.body
    # Only the last placeholder is filled, as a customer's name comes before it and may say anything.
    return secret.decode().join(mail.body.rsplit(SECRET_PLACEHOLDER, 1))


def build_message(tenant: Tenant, mail: Mail, file: tuple[str, bytes] | None) -> bytes:
    """Returns a mail's headers, text and attached file."""
    message = EmailMessage(SMTP)
    sender = parse_address(sender_of(tenant), tenant.name)
    # Split, or the library would take users' text that looks like an encoded word for one.
    message["Subject"] = mail.subject.replace("=?", "= ?")
    message["From"] = sender
    message["To"] = [parse_address(address) for address in mail.to]
    if mail.cc:
        message["Cc"] = [parse_address(address) for address in mail.cc]
    message["Date"] = format_datetime(timezone.localtime(mail.raised_at))
    message["Auto-Submitted"] = "auto-generated"
    message["Message-ID"] = f"<{mail.message_id}@{sender.domain}>"
    message.set_content(_body_with_secret(mail), cte="base64")
    if file:
        name, pdf = file
        message.add_attachment(pdf, maintype="application", subtype="pdf", filename=name)
    return message.as_bytes()
