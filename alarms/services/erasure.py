from django.db.models import Q

from alarms.models import Delivery, Mail
from alarms.services.outbox import MAIL_KINDS


def erase_messages(customer_id: int, address: str) -> None:
    """A mail's row stays, emptied. The address finds what was sent before they were a customer."""
    theirs = Mail.objects.filter(Q(customer_id=customer_id) | Q(customer_id=None, event__in=MAIL_KINDS, to=[address]))
    theirs.filter(state=Mail.State.WAITING).update(state=Mail.State.FAILED)
    theirs.update(
        subject="(消去済み)", body="", to=[], cc=[], accepted=[], error="", sealed_secret=b"", attachment=None
    )
    Delivery.objects.filter(customer_id=customer_id).delete()
