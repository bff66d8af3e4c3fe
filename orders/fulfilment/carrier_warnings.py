"""Warnings about carrier events that did not block their order, but that staff should check."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import timedelta

from common.dates import date_text, day_in_japan
from contracts.catalog.enums import Role
from contracts.catalog.services.store import load_tariff
from contracts.models import Contract
from contracts.timeline_loader import load_timeline
from orders.fibre.options import Options, has_own_numbers
from orders.fulfilment.contract_effects import reported_end_date
from orders.fulfilment.progress import Progress
from orders.isp.services.accounts import MAIL, mailboxes_allowed
from orders.models import Order
from orders.states import Kind, State
from tenants.permissions import Actor

_FAR_AHEAD = timedelta(days=90)


class CarrierWarnings:
    """Finds the warnings for a batch of orders. Create it after the orders have been applied to their contracts."""

    def __init__(self, actor: Actor, orders: Sequence[Order], progress: dict[int, Progress]) -> None:
        self._actor = actor
        self._progress = progress
        self._tariff = load_tariff()
        line_ids = {progress[order.pk].line_id for order in orders} - {""}
        running = Contract.objects.filter(line_id__in=line_ids, end_date=None, abandoned=False)
        self._contracts_by_line: dict[tuple[str, str], list[str]] = defaultdict(list)
        for line_id, service, code in running.values_list("line_id", "first_plan__service", "code"):
            self._contracts_by_line[line_id, service].append(code)

    def for_order(self, order: Order) -> str:
        """Returns the order's warnings as one text, which is empty if there are none."""
        progress = self._progress[order.pk]
        if order.withdrawn_at:
            if progress.completed_date:
                return "取り下げたオーダーに、完了の通知が届いています。契約には反映せず、請求もしていません。"
            return ""
        if progress.state == State.CANCELLED:
            return "回線事業者がオーダーを取り消しました。"
        warnings = list(self._date_warnings(order, progress))
        if order.effects:
            warnings += self._line_warnings(order, progress)
            warnings += self._unbilled_service_warnings(order, progress)
            warnings += self._mailbox_warnings(order, progress)
        return "".join(warnings)

    def _date_warnings(self, order: Order, progress: Progress) -> Iterator[str]:
        ended = progress.ended_date
        if ended:
            outcome = "契約をその日で終了しました" if reported_end_date(order, progress) else "契約には反映していません"
            yield f"廃止のオーダーではありませんが、廃止({date_text(ended)})の通知があります。{outcome}。"
        day = progress.completed_date
        if day and day < day_in_japan(order.placed_at):
            yield f"完了日({date_text(day)})が申請日より前です。この日から請求します。"
        elif day and day > max(self._actor.tenant.today(), order.wished_date or day.min) + _FAR_AHEAD:
            yield f"完了日({date_text(day)})がずっと先です。この日まで請求しません。"

    def _line_warnings(self, order: Order, progress: Progress) -> Iterator[str]:
        codes = self._contracts_by_line[progress.line_id, order.plan.service]
        if order.contract.code in codes:
            other_codes = [code for code in codes if code != order.contract.code]
            if other_codes:
                yield f"回線ID {progress.line_id} は、契約 {other_codes[0]} にも登録されています。"
        later = progress.later_record
        if later and later.numbers and set(later.numbers) != set(progress.numbers):
            yield "完了より後の日付で、電話番号の異なる開通案内情報が届いています。契約には反映していません。"

    def _unbilled_service_warnings(self, order: Order, progress: Progress) -> Iterator[str]:
        """Warns of services in the carrier's line record that the new contract lacks.

        A 転用 carries over whatever the line has, which the person who ordered it may not have known.
        """
        reported = progress.record.details if progress.record else {}
        reports_phone = bool(progress.numbers) or "phone_plan" in reported
        reports_options = "options" in reported
        if not (order.is_opening and (reports_phone or reports_options)):
            return
        held = [self._tariff.items[item.code] for item in load_timeline(order.contract_id).items]
        roles = {item.role for item in held if not item.own_product}
        has_phone = Role.PHONE_PLAN in roles or has_own_numbers(self._tariff.plans[order.plan.code])
        missing = []
        if reports_phone and not has_phone:
            missing.append("電話")
        if reports_options and not roles:
            missing.append(f"オプション({reported['options']})")
        if missing:
            yield f"開通案内情報にある{'と'.join(missing)}が契約になく、請求されません。品目を追加してください。"

    def _mailbox_warnings(self, order: Order, progress: Progress) -> Iterator[str]:
        ordered_items = Options.from_json(order.options).items
        roles = {item.role for code, item in self._tariff.items.items() if code in ordered_items}
        if order.kind == Kind.OPTIONS and Role.EXTRA_MAIL in roles:
            allowed = mailboxes_allowed(self._actor, order.contract, progress.completed_date)
            count = order.contract.accounts.filter(kind=MAIL).count()
            if count != allowed:
                yield f"メールアドレスは {allowed} 個の契約ですが、{count} 個あります。発行か削除をしてください。"
