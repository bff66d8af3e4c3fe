"""What staff should check about the carrier's news, although it could be followed."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import timedelta

from common.dates import date_text, day_in_japan
from contracts.catalog.enums import Role
from contracts.catalog.services.store import load_tariff
from contracts.models import Contract
from contracts.timeline_loader import load_timeline
from orders.fibre.options import Options, has_own_numbers
from orders.fulfilment.contract_effects import ending_of
from orders.fulfilment.progress import Progress
from orders.isp.services.accounts import MAIL, mailboxes_allowed
from orders.models import Order
from orders.states import Kind, State
from tenants.permissions import Actor

_SOON = timedelta(days=90)


class CarrierWarnings:
    """Made once the orders have taken effect."""

    def __init__(self, actor: Actor, orders: Sequence[Order], progress: dict[int, Progress]) -> None:
        self._actor = actor
        self._progress = progress
        self._tariff = load_tariff()
        lines = {progress[order.pk].line_id for order in orders} - {""}
        lasting = Contract.objects.filter(line_id__in=lines, end_date=None, abandoned=False)
        self._holders: dict[tuple[str, str], list[str]] = defaultdict(list)
        for line, service, code in lasting.values_list("line_id", "first_plan__service", "code"):
            self._holders[line, service].append(code)

    def about(self, order: Order) -> str:
        progress = self._progress[order.pk]
        if order.withdrawn_at:
            message = "取り下げたオーダーに、完了の通知が届いています。契約には反映せず、請求もしていません。"
            return message if progress.completed_date else ""
        if progress.state == State.CANCELLED:
            return "回線事業者がオーダーを取り消しました。"
        return "".join([*self._of_dates(order, progress), *(self._of_line(order, progress) if order.effects else ())])

    def _of_dates(self, order: Order, progress: Progress) -> Iterator[str]:
        ended = progress.ended_date
        if ended:
            outcome = "契約をその日で終了しました" if ending_of(order, progress) else "契約には反映していません"
            yield f"廃止のオーダーではありませんが、廃止({date_text(ended)})の通知があります。{outcome}。"
        day = progress.completed_date
        if day and day < day_in_japan(order.placed_at):
            yield f"完了日({date_text(day)})が申請日より前です。この日から請求します。"
        elif day and day > max(self._actor.tenant.today(), order.wished_date or day.min) + _SOON:
            yield f"完了日({date_text(day)})がずっと先です。この日まで請求しません。"

    def _of_line(self, order: Order, progress: Progress) -> Iterator[str]:
        holders = self._holders[progress.line_id, order.plan.service]
        if order.contract.code in holders and (others := [code for code in holders if code != order.contract.code]):
            yield f"回線ID {progress.line_id} は、契約 {others[0]} にも登録されています。"
        later = progress.later_record
        if later and later.numbers and set(later.numbers) != set(progress.numbers):
            yield "完了より後の日付で、電話番号の異なる開通案内情報が届いています。契約には反映していません。"
        told = progress.record.details if progress.record else {}
        if order.is_opening and (progress.numbers or told.keys() & {"phone_plan", "options"}):
            yield from self._of_services(order, progress, told)
        roles = {item.role for code, item in self._tariff.items.items() if code in Options.of(order.options).items}
        if order.kind == Kind.OPTIONS and Role.EXTRA_MAIL in roles:
            allowed = mailboxes_allowed(self._actor, order.contract, progress.completed_date)
            count = order.contract.accounts.filter(kind=MAIL).count()
            if count != allowed:
                yield f"メールアドレスは {allowed} 個の契約ですが、{count} 個あります。発行か削除をしてください。"

    def _of_services(self, order: Order, progress: Progress, told: dict[str, str]) -> Iterator[str]:
        """A 転用 brings along what the line has, which whoever ordered it may not have known."""
        held = [self._tariff.items[item.code] for item in load_timeline(order.contract_id).items]
        roles = {item.role for item in held if not item.own_product}
        has_phone = Role.PHONE_PLAN in roles or has_own_numbers(self._tariff.plans[order.plan.code])
        missing = ["電話"] * bool((progress.numbers or "phone_plan" in told) and not has_phone)
        missing += [f"オプション({told['options']})"] if "options" in told and not roles else []
        if missing:
            yield f"開通案内情報にある{'と'.join(missing)}が契約になく、請求されません。品目を追加してください。"
