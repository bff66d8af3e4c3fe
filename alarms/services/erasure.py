"""Erasing a customer's personal data from mail and webhooks."""

from django.db.models import Q

from alarms.models import Delivery, Mail
from alarms.services.outbox import MAIL_KINDS


def erase_messages(customer_id: int, address: str) -> None:
    """Empties a customer's mails, cancelling unsent ones, and deletes their webhook deliveries.

    The address finds what was sent before they were a customer.
    """
    mails = Mail.objects.filter(Q(customer_id=customer_id) | Q(customer_id=None, event__in=MAIL_KINDS, to=[address]))
    mails.filter(state=Mail.State.WAITING).update(state=Mail.State.FAILED)
    mails.update(subject="(消去済み)", body="", to=[], cc=[], accepted=[], error="", sealed_secret=b"", attachment=None)
    Delivery.objects.filter(customer_id=customer_id).delete()
