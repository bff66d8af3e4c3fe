"""Corrects the record of a SIM and its holder, without telling the wholesaler."""

from collections.abc import Mapping
from dataclasses import replace

from common.errors import Refused
from contracts.models import Contract
from contracts.timeline_loader import load_timeline
from orders.fibre.order_fields import OrderField, Section
from orders.mobile import order_fields, selectors
from orders.mobile.models import OPEN, IdentityCheck, MobileLine
from tenants.audit.log import record
from tenants.locking import LockArea, write_transaction
from tenants.permissions import Actor, Permission

SECTIONS = (
    Section(
        "SIM",
        [
            OrderField("sim_size", "SIM 種別", choices=order_fields.SIM_SIZES),
            OrderField("iccid", "SIM 製造番号", order_fields.parse_iccid),
        ],
    ),
    Section("契約者情報", [replace(field, required=False, hint="") for field in order_fields.HOLDER.particulars]),
)


def record_values(line: MobileLine) -> dict[str, str]:
    """Returns what is recorded of a SIM, by the field names of `SECTIONS`."""
    return {"sim_size": line.sim_size, "iccid": line.iccid, **line.holder}


def _audit_values(line: MobileLine) -> dict[str, str]:
    values = record_values(line)
    return {field.label: values.get(field.name, "") for field in order_fields.fields_in(SECTIONS)}


def _require_identity_unchanged(line: MobileLine, cleaned: Mapping[str, str]) -> None:
    """Refuses a change to who the holder is. Filling in a detail that was missing is allowed."""
    for name in order_fields.IDENTIFYING_FIELDS:
        old_value = line.holder.get(name)
        if old_value is not None and old_value != cleaned.get(name):
            raise Refused("本人性確認が済んだ項目の訂正には、本人性確認の権限が必要です。", field=name)


def correct_record(*, actor: Actor, contract: Contract, values: Mapping[str, object]) -> None:
    """Replaces a SIM's size, serial number and holder. Refuses while the line has an open order."""
    with write_transaction(actor, Permission.MOBILE_CHANGE, locks=[LockArea.CONTRACTS.of(contract.pk)]) as tenant:
        line = selectors.line_of(contract)
        cleaned = order_fields.clean_sections(SECTIONS, values, tenant.today())
        if contract.mobile_orders.filter(state__in=OPEN).exists():
            raise Refused("進行中のオーダーがあります。完了するか、取り下げてから訂正してください。")
        is_identity_checked = contract.identity_checks.filter(state=IdentityCheck.State.PASSED).exists()
        if is_identity_checked and not actor.can(Permission.IDENTITY_REVIEW):
            _require_identity_unchanged(line, cleaned)
        before = _audit_values(line)
        line.sim_size = cleaned.pop("sim_size", "")
        line.iccid = cleaned.pop("iccid", "")
        line.holder = cleaned
        line.save()
        owner = load_timeline(contract.pk).owner_on(tenant.today())
        target = f"契約 {contract.code}"
        record(actor, "SIM の記録の訂正", target, before=before, after=_audit_values(line), customer_id=owner)
