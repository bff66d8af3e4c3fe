"""The dates on which a customer was told to pay an invoice after its own due date. Dunning waits for them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from billing.invoices.drafts.pending_corrections import pending_reductions
from billing.invoices.models import Carry, Invoice, PaymentState
from billing.payments.models import Collection
from billing.payments.providers.base import SLIPS, due_dates
from common.dates import date_text, month_text
from tenants.models import Tenant

_MOST_COLLECTIONS_WAITED_FOR = 2


class _LaterCollection(NamedTuple):
    """A closed month that an invoice was carried into."""

    due_date: date
    has_interest: bool


@dataclass
class PaymentDates:
    """An unpaid invoice, with the later months and the request that have asked for it."""

    debt: PaymentState
    today: date
    request: Collection | None
    """The request that holds the invoice."""
    collections: list[_LaterCollection]
    pending_reduction: int
    """What the next invoice will give back of this one."""

    def missed_dates(self, *, with_interest: bool = False) -> list[date]:
        """Returns the due dates that have passed, of the later months or only of those that asked for interest."""
        asked = [each for each in self.collections if each.has_interest or not with_interest]
        return sorted(each.due_date for each in asked if each.due_date < self.today)

    @property
    def awaits_first_collection(self) -> bool:
        """Whether it is carried for the first time, into a month that has yet to be closed."""
        return self.debt.status == PaymentState.Status.CARRIED and not self.missed_dates()

    def reason_to_wait(self, step_date: date) -> str:
        """Returns why a step of dunning that was reached on `step_date` must wait, or "" if it need not."""
        if 0 < self.debt.balance <= self.pending_reduction:
            return "この請求の残りは、次の請求の訂正でなくなる予定です。"
        request = self.request
        if request and request.provider == SLIPS and request.due_date >= self.today:
            return f"払込票の支払期限({date_text(request.due_date)})を過ぎていません。"
        is_requested = request is not None and request.provider != SLIPS
        # Where each month's request follows at once on the last one's failure, there is always a date to wait for.
        missed = self.missed_dates()
        is_past_waiting = len(missed) >= _MOST_COLLECTIONS_WAITED_FOR and step_date <= missed[-1]
        if request and is_requested and not (is_past_waiting and request.due_date > self.today):
            return f"回収の依頼 {request.number} の結果を待っています。"
        if is_past_waiting:
            return ""
        if self.awaits_first_collection and self.debt.collect_month:
            return f"{month_text(self.debt.collect_month)}請求分と合わせて回収する予定です。"
        last_date = max([self.debt.invoice.due_date, *(each.due_date for each in self.collections)])
        if last_date >= self.today:
            return f"お客さまにご案内した支払日({date_text(last_date)})を過ぎていません。"
        return ""


def load_payment_dates(tenant: Tenant, debts: Sequence[PaymentState]) -> list[PaymentDates]:
    """Returns the dates of each of these invoices, in the same order."""
    holders = Collection.objects.filter(id__any=[debt.held_by for debt in debts if debt.held_by])
    requests = {request.pk: request for request in holders.only("provider", "due_date")}
    carries = list(Carry.objects.filter(invoice__any=[debt.invoice_id for debt in debts], month__lt=tenant.open_month))
    months = {carry.month for carry in carries}
    invoices = Invoice.objects.filter(customer__any={carry.customer_id for carry in carries}, month__in=months)
    rows = invoices.filter(billable=True).values_list("customer", "month", "due_date")
    printed_dates = {(customer_id, month): due_date for customer_id, month, due_date in rows}
    # A customer with no invoice in a month is asked on the date of the payment method.
    method_dates = {month: due_dates(tenant, month) for month in months}

    methods = {debt.invoice_id: debt.method for debt in debts}
    collections = defaultdict(list)
    for carry in carries:
        method_date = method_dates[carry.month][methods[carry.invoice_id]]
        due_date = printed_dates.get((carry.customer_id, carry.month), method_date)
        collections[carry.invoice_id].append(_LaterCollection(due_date, has_interest=carry.interest > 0))
    today = tenant.today()
    reductions = pending_reductions(tenant, {debt.customer_id for debt in debts})
    return [
        PaymentDates(
            debt,
            today,
            requests.get(debt.held_by or 0),
            collections[debt.invoice_id],
            reductions.get((debt.customer_id, debt.invoice.month), 0),
        )
        for debt in debts
    ]
