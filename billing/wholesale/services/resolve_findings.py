"""What staff do about a finding. Each mend goes through the operation that staff would otherwise use."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date

from billing.wholesale.models import Finding, LineLink
from billing.wholesale.services.reconciliation import reconcile_lines
from common.dates import month_text
from common.errors import Refused
from contracts.models import Contract
from contracts.services import items, lifecycle
from orders.carrier.rows import enter_carrier_event
from orders.states import OPEN, CarrierEventType
from tenants.audit.log import Change, record, record_all
from tenants.locking import tenant_transaction
from tenants.permissions import Actor, Permission

State = Finding.State


def _subject(finding: Finding) -> str:
    return f"{month_text(finding.month)}利用分 {finding.get_kind_display()} {finding.line_id}"


@contextmanager
def _mending(actor: Actor, finding: Finding, note: str, *contract_ids: int) -> Iterator[None]:
    with tenant_transaction(actor, Permission.WHOLESALE_CHANGE):
        finding.refresh_from_db()
        if finding.state == State.MENDED:
            raise Refused("この差異は、すでに解消しています。")
        yield
        reconcile_lines(actor, [finding.line_id], [*contract_ids, *filter(None, [finding.contract_id])])
        Finding.objects.filter(pk=finding.pk, state=State.MENDED).update(note=note)
        finding.refresh_from_db()


def check_again(*, actor: Actor, finding: Finding) -> None:
    """Once the contract has been put right on its own page."""
    with _mending(actor, finding, ""):
        pass


def link_line(*, actor: Actor, finding: Finding, contract: Contract) -> None:
    """For every month. A contract with no line ID takes this one."""
    with _mending(actor, finding, f"契約 {contract.code} に紐付けました。", contract.pk):
        if not finding.line_id:
            raise Refused("この差異には、回線IDがありません。")
        contract.refresh_from_db()
        if contract.line_id or finding.line_id.isdigit() or finding.contract_id:
            LineLink.objects.update_or_create(line_id=finding.line_id, defaults={"contract": contract})
        else:
            rest = {"channel": contract.channel, "site": contract.site, "memo": contract.memo}
            lifecycle.change_details(actor=actor, contract=contract, line_id=finding.line_id, **rest)  # type: ignore[arg-type]
        record(actor, "卸請求の回線の紐付け", _subject(finding), after={"契約ID": contract.code})


def complete_order(*, actor: Actor, finding: Finding, day: date) -> None:
    with _mending(actor, finding, "オーダーを完了にしました。"):
        order = finding.order
        if not order:
            raise Refused("この差異には、オーダーがありません。")
        line_id = "" if finding.line_id.isdigit() else finding.line_id
        enter_carrier_event(
            actor=actor, order=order, news=CarrierEventType.OPENED, day=day, line_id=line_id, note="卸請求との照合"
        )
        order.refresh_from_db()
        if order.state in OPEN:
            raise Refused(f"オーダーを完了にできません。{order.problem}")


def add_missing_item(*, actor: Actor, finding: Finding, code: str, start_date: date, quantity: int = 1) -> None:
    with _mending(actor, finding, "契約に品目を追加しました。"):
        if not finding.contract:
            raise Refused("この差異には、契約がありません。")
        items.add_item(actor=actor, contract=finding.contract, code=code, start_date=start_date, quantity=quantity)


def set_state(*, actor: Actor, findings: Sequence[int], state: Finding.State, note: str = "") -> int:
    """Accepts them, marks them as queried, or opens them again. Returns how many changed."""
    with tenant_transaction(actor, Permission.WHOLESALE_CHANGE) as tenant:
        if state == State.ACCEPTED and not note:
            raise Refused("理由を入力してください。", field="note")
        chosen = Finding.objects.filter(id__any=findings).exclude(state__in=[State.MENDED, state])
        after = {"状態": state.label, "メモ": note}
        record_all(
            actor,
            [Change("差異の状態の変更", _subject(each), {"状態": each.get_state_display()}, after) for each in chosen],
        )
        is_open = state == State.OPEN
        return chosen.update(
            state=state,
            note=note,
            settled_by="" if is_open else actor.name,
            settled_at=None if is_open else tenant.now(),
        )
