"""Times invoice PDFs, and invoice mails from their queueing to a local SMTP server."""

import multiprocessing
import os
import socket
import time
from email import message_from_bytes
from multiprocessing.connection import Connection

from django.conf import settings

from alarms.models import Mail
from alarms.services.sending import send_due_mail
from bench.runner import peak_kb
from billing.invoices.jobs import INVOICES_PER_CHUNK
from billing.invoices.models import BillingMonth, Invoice
from billing.invoices.output.pdf import render_invoices
from billing.payments.services.documents import mail_invoices, unmailed_invoices
from common.bulk import batches
from tenants.models import Tenant
from tenants.permissions import Actor

_PDF_COUNT = 500
_SECONDS_OF_MAIL = 10


def pdfs_per_second() -> float:
    """Returns how many invoices one core renders in a second, once the first has loaded the fonts."""
    tenant = Tenant.objects.get()
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    first, *others = Invoice.objects.filter(closed=True)[: _PDF_COUNT + 1]
    render_invoices(tenant, first)
    started_at = time.perf_counter()
    for chunk in batches(others, INVOICES_PER_CHUNK):
        render_invoices(tenant, *chunk)
    return len(others) / (time.perf_counter() - started_at)


def _receive_mail(listener: socket.socket, results: Connection) -> None:
    """Serves one SMTP connection, and then reports how many of its mails had a PDF."""
    messages = []
    client, _ = listener.accept()
    with client, client.makefile("rb") as reader:
        client.sendall(b"220 bench\r\n")
        for line in reader:
            if line.upper().startswith(b"DATA"):
                client.sendall(b"354 Go on\r\n")
                messages.append(b"".join(iter(reader.readline, b".\r\n")))
            client.sendall(b"250 OK\r\n")
    results.send(sum(map(_has_pdf, messages)))


def _has_pdf(message: bytes) -> bool:
    contents = (part.get_payload(decode=True) for part in message_from_bytes(message).walk())
    return any(isinstance(content, bytes) and content.startswith(b"%PDF") for content in contents)


def time_invoice_mails() -> dict[str, float]:
    """Queues the mail of the last closed month's invoices, and sends from that queue for some seconds, as one worker.

    Each mail is committed as it is in use. The queue is then emptied, so that the steps after it send nothing.
    """
    tenant = Tenant.objects.get()
    month = BillingMonth.objects.exclude(closed_at=None).latest("month").month
    listener = socket.create_server(("127.0.0.1", 0))
    results, their_end = multiprocessing.Pipe()
    multiprocessing.get_context("fork").Process(target=_receive_mail, args=[listener, their_end], daemon=True).start()

    # With no mail server set yet, the commit sends nothing.
    started_at = time.perf_counter()
    queued = mail_invoices(actor=Actor.command_line(tenant), invoices=unmailed_invoices(month))
    queue_seconds = time.perf_counter() - started_at
    queue_mb = peak_kb(os.getpid()) // 1024

    settings.EMAIL_HOST, settings.EMAIL_PORT = listener.getsockname()
    started_at = time.perf_counter()
    run = send_due_mail(tenant, with_bulk=True, seconds=_SECONDS_OF_MAIL)
    per_second = run.sent / (time.perf_counter() - started_at)
    Mail.objects.filter(state=Mail.State.WAITING).delete()
    return {
        "queued": queued,
        "queue_seconds": queue_seconds,
        "queue_mb": queue_mb,
        "sent": run.sent,
        "received": results.recv(),
        "per_second": per_second,
    }
