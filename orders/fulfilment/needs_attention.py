"""Why an order needs someone to look at it."""

from datetime import timedelta

from django.db.models import Case, Exists, OuterRef, Q, Value, When

from common.dates import DAY
from orders.isp.services.addresses import awaiting_address
from orders.models import FibreSettings, OrderNote
from orders.states import OPENINGS, UNDER_WAY, Kind, State
from tenants.models import Tenant

_EXPIRY_WARNING = timedelta(days=3)
REASON_COLOURS = {
    "要確認": "red",
    "承諾番号の期限切れ": "red",
    "不備": "red",
    "承諾番号の期限間近": "orange",
    "工事日超過": "orange",
    "確認依頼あり": "purple",
    "固定IP未割当": "yellow",
    "停滞": "yellow",
}


def reason_for_attention(tenant: Tenant) -> Case:
    """The most pressing one, or an empty text."""
    today = tenant.today()
    under_way = Q(state__in=UNDER_WAY)
    # The number has done its work once the carrier has accepted the order. In a 転出 the next provider needs it.
    needs_consent = Q(state__in=[State.PLACED, State.SENT, State.DEFECTIVE]) | under_way & Q(kind=Kind.MOVE_OUT)
    is_quiet = Q(progressed_at__lte=tenant.now() - timedelta(days=FibreSettings.current().stuck_days))
    # The carrier reports a day's work on the next.
    has_date_ahead = Q(works_date__gte=today - DAY) | Q(survey_date__gte=today - DAY)
    conditions = [
        ~Q(problem=""),
        needs_consent & Q(consent_expiry__lt=today),
        Q(state=State.DEFECTIVE),
        needs_consent & Q(consent_expiry__lte=today + _EXPIRY_WARNING),
        under_way & Q(works_date__lt=today - DAY),
        Q(Exists(OrderNote.objects.filter(order=OuterRef("pk"), awaits_answer=True))),
        Q(kind__in=OPENINGS, contract__in=awaiting_address(today).values("contract")),
        under_way & is_quiet & ~has_date_ahead,
    ]
    cases = [When(condition, then=Value(reason)) for condition, reason in zip(conditions, REASON_COLOURS, strict=True)]
    return Case(*cases, default=Value(""))
