"""What staff can do about a finding. Each fix goes through the operation that staff would otherwise use."""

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
from tenants.locking import LockArea, write_transaction
from tenants.permissions import Actor, Permission


def _audit_subject(finding: Finding) -> str:
    return f"{month_text(finding.month)}利用分 {finding.get_kind_display()} {finding.line_id}"


@contextmanager
def _resolving(actor: Actor, finding: Finding, note: str, *contract_ids: int) -> Iterator[None]:
    """Wraps a fix in a transaction, then reconciles the line again and notes the fix if it worked."""
    with write_transaction(actor, Permission.WHOLESALE_CHANGE, locks=[LockArea.WHOLESALE]):
        finding.refresh_from_db()
        if finding.state == Finding.State.MENDED:
            raise Refused("この差異は、すでに解消しています。")
        yield
        affected_ids = list(contract_ids)
        if finding.contract_id:
            affected_ids.append(finding.contract_id)
        reconcile_lines(actor, [finding.line_id], affected_ids)
        Finding.objects.filter(pk=finding.pk, state=Finding.State.MENDED).update(note=note)
        finding.refresh_from_db()


def check_again(*, actor: Actor, finding: Finding) -> None:
    """Reconciles the finding's line again, after staff have fixed the contract on its own page."""
    with _resolving(actor, finding, ""):
        pass


def link_line(*, actor: Actor, finding: Finding, contract: Contract) -> None:
    """Links the finding's line ID to a contract, for every month. A contract with no line ID takes this one."""
    with _resolving(actor, finding, f"契約 {contract.code} に紐付けました。", contract.pk):
        if not finding.line_id:
            raise Refused("この差異には、回線IDがありません。")
        contract.refresh_from_db()
        if contract.line_id or finding.line_id.isdigit() or finding.contract_id:
            LineLink.objects.update_or_create(line_id=finding.line_id, defaults={"contract": contract})
        else:
            unchanged = {"channel": contract.channel, "site": contract.site, "memo": contract.memo}
            lifecycle.change_details(actor=actor, contract=contract, line_id=finding.line_id, **unchanged)  # type: ignore[arg-type]
        record(actor, "卸請求の回線の紐付け", _audit_subject(finding), after={"契約ID": contract.code})


def complete_order(*, actor: Actor, finding: Finding, day: date) -> None:
    """Completes the finding's open order as of the real opening date, so that billing starts from it."""
    with _resolving(actor, finding, "オーダーを完了にしました。"):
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
    """Adds to the contract the item that the carrier bills and the contract lacks."""
    with _resolving(actor, finding, "契約に品目を追加しました。"):
        if not finding.contract:
            raise Refused("この差異には、契約がありません。")
        items.add_item(actor=actor, contract=finding.contract, code=code, start_date=start_date, quantity=quantity)


def set_state(*, actor: Actor, findings: Sequence[int], state: Finding.State, note: str = "") -> int:
    """Accepts findings, marks them as queried, or reopens them. Returns how many changed."""
    with write_transaction(actor, Permission.WHOLESALE_CHANGE, locks=[LockArea.WHOLESALE]) as tenant:
        if state == Finding.State.ACCEPTED and not note:
            raise Refused("理由を入力してください。", field="note")
        chosen = Finding.objects.filter(id__any=findings).exclude(state__in=[Finding.State.MENDED, state])
        after = {"状態": state.label, "メモ": note}
        changes = [
            Change("差異の状態の変更", _audit_subject(finding), {"状態": finding.get_state_display()}, after)
            for finding in chosen
        ]
        record_all(actor, changes)
        is_open = state == Finding.State.OPEN
        return chosen.update(
            state=state,
            note=note,
            settled_by="" if is_open else actor.name,
            settled_at=None if is_open else tenant.now(),
        )
