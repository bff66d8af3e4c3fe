"""Why an order needs someone to look at it."""

from datetime import timedelta

from django.db.models import Case, Exists, OuterRef, Q, Value, When

from common.dates import DAY
from orders.isp.services.addresses import accounts_awaiting_address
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
"""The reasons and their badge colours, the most urgent first."""


def reason_for_attention(tenant: Tenant) -> Case:
    """Returns an SQL expression for an order's most urgent reason, or an empty string if it has none."""
    today = tenant.today()
    under_way = Q(state__in=UNDER_WAY)
    # A consent number is spent once the carrier has accepted the order. In a 転出 the next provider needs it.
    needs_consent = Q(state__in=[State.PLACED, State.SENT, State.DEFECTIVE]) | under_way & Q(kind=Kind.MOVE_OUT)
    is_stalled = Q(progressed_at__lte=tenant.now() - timedelta(days=FibreSettings.current().stuck_days))
    # The carrier reports a day's work on the next day.
    has_date_ahead = Q(works_date__gte=today - DAY) | Q(survey_date__gte=today - DAY)
    conditions = {
        "要確認": ~Q(problem=""),
        "承諾番号の期限切れ": needs_consent & Q(consent_expiry__lt=today),
        "不備": Q(state=State.DEFECTIVE),
        "承諾番号の期限間近": needs_consent & Q(consent_expiry__lte=today + _EXPIRY_WARNING),
        "工事日超過": under_way & Q(works_date__lt=today - DAY),
        "確認依頼あり": Q(Exists(OrderNote.objects.filter(order=OuterRef("pk"), awaits_answer=True))),
        "固定IP未割当": Q(kind__in=OPENINGS, contract__in=accounts_awaiting_address(today).values("contract")),
        "停滞": under_way & is_stalled & ~has_date_ahead,
    }
    cases = [When(conditions[reason], then=Value(reason)) for reason in REASON_COLOURS]
    return Case(*cases, default=Value(""))
