"""The lists of orders, an order's page, and what staff do there."""

from datetime import datetime
from typing import Any, NamedTuple

from django.contrib import messages
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect

from common.dates import add_months, day_in_japan, moment_text
from common.forms import Form, text_field
from common.japanese.identifiers import phone_text
from contracts.catalog.services.store import load_tariff
from contracts.forms.works import WorkFields
from contracts.hooks import first_billed_month
from orders.carrier import simulator
from orders.carrier.rows import enter_carrier_event
from orders.display import audit_values
from orders.forms.orders import CarrierEventForm
from orders.fulfilment.needs_attention import REASON_COLOURS, reason_for_attention
from orders.fulfilment.progress import in_order
from orders.listings import STATE_COLOURS, OrderListing, QueueListing
from orders.models import CarrierRow, OpeningNotice, Order
from orders.notices import pdf
from orders.services import actions
from orders.states import OPEN, UNDER_WAY, CarrierEventType, Kind, State, allowed_actions
from orders.works import Works
from tenants.console.pages import FormPage, ListPage, Page
from tenants.console.routing import console_url
from tenants.permissions import Permission


class OrdersPage(ListPage):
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


class _Entry(NamedTuple):
    at: datetime
    author: str
    title: str
    text: str
    question: int | None = None


def _entry_of(row: CarrierRow) -> _Entry:
    facts = [
        row.line_id,
        row.lead and f"責任者 {row.lead}",
        *map(phone_text, row.numbers),
        *row.details.values(),
        row.note,
    ]
    title = row.get_news_display() + (f" {row.day:%Y/%m/%d}" if row.day else "")
    author = f"{row.entered_by}(手入力)" if row.entered_by else "回線事業者"
    if row.notified_at and not row.entered_by:
        author += f"(通知 {moment_text(row.notified_at)})"
    return _Entry(row.received_at, author, title, " ".join(filter(None, facts)))


class OrderPage(_AboutOrder):
    permissions = [Permission.ORDER_VIEW]
    template = "orders/detail.html"

    def context(self) -> dict[str, Any]:
        order = self.order
        tariff = load_tariff()
        reason = Order.objects.values_list(reason_for_attention(self.tenant), flat=True).get(pk=order.pk)
        notice = OpeningNotice.objects.filter(order=order).first()
        lag = tariff.months_until_billed(order.plan.code, self.tenant.cycle)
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
            "parts": [(part, pdf.PARTS[part]) for part in pdf.content_of(notice)["parts"]] if notice else [],
            "first_bill": notice
            and first_billed_month(self.tenant, order.contract_id, add_months(notice.opened_date, lag))[0],
            "simulated_end": order.state in UNDER_WAY and simulator.expected_end(self.tenant, order),
        }

    def _steps(self) -> list[dict[str, Any]]:
        order = self.order
        has_works = order.kind in (Kind.NEW, Kind.RELOCATE)
        accepted = order.rows.filter(news=CarrierEventType.ACCEPTED).values_list("day", flat=True).first()
        steps = [
            ("申込", day_in_japan(order.placed_at), order.placed_by, True),
            ("送信", order.sent_at and day_in_japan(order.sent_at), "", True),
            ("回線事業者受付", accepted, "", True),
            ("現調日", order.survey_date, order.survey_lead, bool(order.survey_date)),
            ("工事日", order.works_date, order.works_lead, has_works or bool(order.works_date)),
            ("完了", order.state == State.COMPLETED and order.completed_date, order.line_id, True),
        ]
        return [{"label": label, "day": day, "more": more} for label, day, more, applies in steps if applies]

    def _timeline(self) -> list[_Entry]:
        """Newest first. At one moment, the carrier's rows stand between what led to them and what came of them."""
        rows = [(1, _entry_of(row)) for row in in_order(self.order.rows.all())]
        notes = [
            (
                2 * note.is_outcome,
                _Entry(note.at, note.author, note.title, note.text, note.pk if note.awaits_answer else None),
            )
            for note in self.order.notes.order_by("pk")
        ]
        return [entry for _, entry in sorted([*notes, *rows], key=lambda pair: (pair[1].at, pair[0]))][::-1]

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
            messages.info(request, f"状態は「{Order.objects.get(pk=self.order.pk).get_state_display()}」です。")
        return redirect(self.back())


class _ActionPage(_AboutOrder, FormPage):
    permissions = [Permission.ORDER_CHANGE]
    heading: str
    label = ""

    def load(self) -> None:
        super().load()
        self.title = f"{self.heading}: オーダー {self.order.number}"

    def adapt(self, form: Form) -> None:
        if self.label:
            form.add(
                {
                    "text": text_field(
                        self.label,
                        limit=2000,
                        rows=4,
                    )
                }
            )


class WithdrawOrderPage(_ActionPage):
    heading = "オーダーの取下げ"
    label = "理由"
    introduction = "オーダーを取りやめます。回線事業者に送信済みなら、次のファイル連携で取下げを伝えます。"
    button = "取り下げる"
    done = "オーダーを取り下げました。"

    def save(self, values: dict[str, Any]) -> None:
        actions.withdraw_order(actor=self.actor, order=self.order, reason=values["text"])


class MemoPage(_ActionPage):
    heading = "オーダーメモの変更"
    introduction = "オーダーの完了後は変更できません。"

    def initial(self) -> dict[str, Any]:
        return {"text": self.order.memo}

    def adapt(self, form: Form) -> None:
        form.add({"text": text_field("オーダーメモ", limit=2000, rows=4, required=False)})

    def save(self, values: dict[str, Any]) -> None:
        actions.change_memo(actor=self.actor, order=self.order, memo=values["text"])


class WorksPage(_ActionPage):
    heading = "工事費"
    introduction = "オーダーが完了すると、完了日の工事として請求します。回線事業者には伝わりません。"

    def adapt(self, form: Form) -> None:
        works = Works(**self.order.works)
        self.work_fields = WorkFields(load_tariff().plan_catalog[self.order.plan.code], self.tenant.today(), works.rows)
        self.work_fields.add_to(form, at=works.time, instalments=works.instalments)

    def save(self, values: dict[str, Any]) -> None:
        actions.change_works(actor=self.actor, order=self.order, works=Works.of_form(self.work_fields, values))


class AskPage(_ActionPage):
    heading = "確認依頼"
    label = "依頼・確認の内容"
    introduction = "運用事業者との間の依頼や確認です。回答があるまで「要対応」に並びます。"
    button = "送る"
    done = "確認依頼を送りました。"

    def save(self, values: dict[str, Any]) -> None:
        actions.ask(actor=self.actor, order=self.order, text=values["text"])


class AnswerPage(_ActionPage):
    heading = "確認依頼への回答"
    label = "回答"
    button = "回答する"
    done = "回答しました。"

    def load(self) -> None:
        super().load()
        question = get_object_or_404(self.order.notes, pk=self.kwargs["pk"])
        self.introduction = f"{question.author}: {question.text}"

    def save(self, values: dict[str, Any]) -> None:
        actions.answer(actor=self.actor, order=self.order, note_id=self.kwargs["pk"], text=values["text"])


class EnterCarrierEventPage(_ActionPage):
    heading = "進捗の手入力"
    form_class = CarrierEventForm
    introduction = "電話やポータルで確認した進捗を、異動情報と同じように反映します。"
    may_correct_closed_months = True

    def watched_contract(self) -> int:
        return self.order.contract_id

    def save(self, values: dict[str, Any]) -> None:
        enter_carrier_event(actor=self.actor, order=self.order, **values)
