"""The lists of orders, an order's page, and what staff do there."""

from datetime import date, datetime
from typing import Any, NamedTuple

from django.contrib import messages
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect

from common.dates import add_months, day_in_japan, moment_text
from common.forms import Form
from common.japanese.identifiers import phone_text
from contracts.catalog.services.store import load_tariff
from contracts.catalog.tariff import Tariff
from contracts.hooks import first_billed_month
from orders.carrier import simulator
from orders.carrier.rows import enter_carrier_event
from orders.display import audit_values
from orders.forms.orders import AnswerForm, CarrierEventForm, InquiryForm, OrderMemoForm, WithdrawOrderForm
from orders.fulfilment.needs_attention import REASON_COLOURS, reason_for_attention
from orders.fulfilment.progress import in_order
from orders.listings import STATE_COLOURS, OrderListing, QueueListing
from orders.models import CarrierRow, OpeningNotice, Order, OrderNote
from orders.notices.pdf import PARTS, notice_content
from orders.services import actions
from orders.states import OPEN, UNDER_WAY, CarrierEventType, Kind, State, allowed_actions
from orders.works import Works
from tenants.console.pages import FormPage, ListPage, Page
from tenants.console.routing import console_url
from tenants.permissions import Permission

# Timeline entries of one moment are ranked by cause and effect.
_RANK_NOTE = 0
_RANK_CARRIER_ROW = 1
_RANK_OUTCOME = 2


class OrdersPage(ListPage):
    """The page that lists all orders, or those that need attention."""

    template = "orders/list.html"

    def context(self) -> dict[str, Any]:
        waiting = QueueListing(self.actor).rows().count()
        return {"tabs": [(OrderListing.kind, "すべて"), (QueueListing.kind, f"要対応({waiting:,})")]}


class _AboutOrder(Page):
    def load(self) -> None:
        self.order = get_object_or_404(
            Order.objects.select_related("contract", "customer", "plan"), number=self.kwargs["number"]
        )

    def back(self) -> str:
        return console_url("order", self.order.number)


class _TimelineEntry(NamedTuple):
    at: datetime
    rank: int
    author: str
    title: str
    text: str
    question: int | None = None
    """The ID of the note, if it is an inquiry that awaits an answer."""


def _note_entry(note: OrderNote) -> _TimelineEntry:
    rank = _RANK_OUTCOME if note.is_outcome else _RANK_NOTE
    question = note.pk if note.awaits_answer else None
    return _TimelineEntry(note.at, rank, note.author, note.title, note.text, question)


def _carrier_row_entry(row: CarrierRow) -> _TimelineEntry:
    lead = f"責任者 {row.lead}" if row.lead else ""
    facts = [row.line_id, lead, *map(phone_text, row.numbers), *row.details.values(), row.note]
    title = row.get_news_display()
    if row.day:
        title += f" {row.day:%Y/%m/%d}"
    author = f"{row.entered_by}(手入力)" if row.entered_by else "回線事業者"
    if row.notified_at and not row.entered_by:
        author += f"(通知 {moment_text(row.notified_at)})"
    return _TimelineEntry(row.received_at, _RANK_CARRIER_ROW, author, title, " ".join(filter(None, facts)))


class OrderPage(_AboutOrder):
    """The page of one order: its content, progress and timeline.

    Posting to it retries, acknowledges or reinstates the order.
    """

    permissions = [Permission.ORDER_VIEW]
    template = "orders/detail.html"

    def context(self) -> dict[str, Any]:
        order = self.order
        tariff = load_tariff()
        reason = Order.objects.values_list(reason_for_attention(self.tenant), flat=True).get(pk=order.pk)
        notice = OpeningNotice.objects.filter(order=order).first()
        parts = notice_content(notice)["parts"] if notice else []
        return {
            "order": order,
            "colour": STATE_COLOURS.get(order.get_state_display(), "muted"),
            "reason": reason,
            "reason_colour": REASON_COLOURS.get(reason),
            "facts": audit_values(order, tariff).items(),
            "steps": self._steps(),
            "timeline": self._timeline(),
            "may": {action.name: self.actor.can(Permission.ORDER_CHANGE) for action in allowed_actions(order.state)},
            "has_works": bool(tariff.plan_catalog[order.plan.code].works),
            "is_open": order.state in OPEN,
            "parts": [(part, PARTS[part]) for part in parts],
            "first_bill": self._first_billed_month(tariff, notice.opened_date) if notice else None,
            "simulated_end": simulator.expected_completion(self.tenant, order) if order.state in UNDER_WAY else None,
        }

    def _first_billed_month(self, tariff: Tariff, opened: date) -> date:
        lag = tariff.months_until_billed(self.order.plan.code, self.tenant.cycle)
        return first_billed_month(self.tenant, self.order.contract_id, add_months(opened, lag))[0]

    def _steps(self) -> list[dict[str, Any]]:
        """Returns the steps of the progress bar. One that has no day has not been reached."""
        order = self.order
        sent = day_in_japan(order.sent_at) if order.sent_at else None
        accepted = order.rows.filter(news=CarrierEventType.ACCEPTED).values_list("day", flat=True).first()
        completed = order.completed_date if order.state == State.COMPLETED else None
        steps = [
            ("申込", day_in_japan(order.placed_at), order.placed_by),
            ("送信", sent, ""),
            ("回線事業者受付", accepted, ""),
        ]
        if order.survey_date:
            steps.append(("現調日", order.survey_date, order.survey_lead))
        if order.works_date or order.kind in (Kind.NEW, Kind.RELOCATE):
            steps.append(("工事日", order.works_date, order.works_lead))
        steps.append(("完了", completed, order.line_id))
        return [{"label": label, "day": day, "more": detail} for label, day, detail in steps]

    def _timeline(self) -> list[_TimelineEntry]:
        """Returns the carrier's rows and the order's notes, newest first."""
        entries = [_carrier_row_entry(row) for row in in_order(self.order.rows.all())]
        entries += [_note_entry(note) for note in self.order.notes.order_by("pk")]
        entries.sort(key=lambda entry: (entry.at, entry.rank))
        entries.reverse()  # Not `reverse=True`, which would leave entries that tie oldest first.
        return entries

    def post(self, request: HttpRequest) -> HttpResponseBase:
        operations = {
            "again": actions.apply_again,
            "acknowledge": actions.acknowledge,
            "reinstate": actions.reinstate_order,
        }
        self.actor.require(Permission.ORDER_CHANGE)
        operation = operations.get(request.POST.get("action", ""))
        if operation:
            operation(actor=self.actor, order=self.order)
            new_state = Order.objects.get(pk=self.order.pk).get_state_display()
            messages.info(request, f"状態は「{new_state}」です。")
        return redirect(self.back())


class _ActionPage(_AboutOrder, FormPage):
    permissions = [Permission.ORDER_CHANGE]
    heading: str

    def load(self) -> None:
        super().load()
        self.title = f"{self.heading}: オーダー {self.order.number}"


class WithdrawOrderPage(_ActionPage):
    """The page that withdraws an order."""

    heading = "オーダーの取下げ"
    form_class = WithdrawOrderForm
    introduction = "オーダーを取りやめます。回線事業者に送信済みなら、次のファイル連携で取下げを伝えます。"
    button = "取り下げる"
    done = "オーダーを取り下げました。"

    def save(self, values: dict[str, Any]) -> None:
        actions.withdraw_order(actor=self.actor, order=self.order, reason=values["text"])


class MemoPage(_ActionPage):
    """The page that changes an order's memo."""

    heading = "オーダーメモの変更"
    form_class = OrderMemoForm
    introduction = "オーダーの完了後は変更できません。"

    def initial(self) -> dict[str, Any]:
        return {"text": self.order.memo}

    def save(self, values: dict[str, Any]) -> None:
        actions.change_memo(actor=self.actor, order=self.order, memo=values["text"])


class WorksPage(_ActionPage):
    """The page that changes the works that an order will be charged for."""

    heading = "工事費"
    introduction = "オーダーが完了すると、完了日の工事として請求します。回線事業者には伝わりません。"

    def adapt(self, form: Form) -> None:
        works = Works(**self.order.works)
        self.work_fields = works.as_fields(load_tariff().plan_catalog[self.order.plan.code], self.tenant.today())
        self.work_fields.add_to(form, at=works.time)

    def save(self, values: dict[str, Any]) -> None:
        actions.change_works(actor=self.actor, order=self.order, works=Works.from_form(self.work_fields, values))


class AskPage(_ActionPage):
    """The page that adds an inquiry (確認依頼) to an order."""

    heading = "確認依頼"
    form_class = InquiryForm
    introduction = "運用事業者との間の依頼や確認です。回答があるまで「要対応」に並びます。"
    button = "送る"
    done = "確認依頼を送りました。"

    def save(self, values: dict[str, Any]) -> None:
        actions.ask(actor=self.actor, order=self.order, text=values["text"])


class AnswerPage(_ActionPage):
    """The page that answers an inquiry."""

    heading = "確認依頼への回答"
    form_class = AnswerForm
    button = "回答する"
    done = "回答しました。"

    def load(self) -> None:
        super().load()
        question = get_object_or_404(self.order.notes, pk=self.kwargs["pk"])
        self.introduction = f"{question.author}: {question.text}"

    def save(self, values: dict[str, Any]) -> None:
        actions.answer(actor=self.actor, order=self.order, note_id=self.kwargs["pk"], text=values["text"])


class EnterCarrierEventPage(_ActionPage):
    """The page where staff type in a carrier event that came by telephone or on the carrier's portal."""

    heading = "進捗の手入力"
    form_class = CarrierEventForm
    introduction = "電話やポータルで確認した進捗を、異動情報と同じように反映します。"
    may_correct_closed_months = True

    def watched_contract(self) -> int:
        return self.order.contract_id

    def save(self, values: dict[str, Any]) -> None:
        enter_carrier_event(actor=self.actor, order=self.order, **values)
