"""Correcting what is recorded of a SIM, without telling the wholesaler."""

from collections.abc import Mapping
from dataclasses import replace

from common.errors import Refused
from contracts.models import Contract
from contracts.timeline_loader import load_timeline
from orders.fibre.order_fields import OrderField, Section
from orders.mobile import order_fields, selectors
from orders.mobile.models import OPEN, MobileLine
from tenants.audit.log import record
from tenants.locking import tenant_transaction
from tenants.permissions import Actor, Permission

SECTIONS = (
    Section(
        "SIM",
        [
            OrderField("sim_size", "SIM 種別", choices=order_fields.SIM_SIZES),
            OrderField("iccid", "SIM 製造番号", order_fields.parse_iccid),
        ],
    ),
    Section("契約者情報", [replace(each, required=False, hint="") for each in order_fields.HOLDER.particulars]),
)
_IDENTIFYING = ("holder", "holder_kana", "birth_date")


def recorded(line: MobileLine) -> dict[str, str]:
    return {"sim_size": line.sim_size, "iccid": line.iccid, **line.holder}


def _labelled(line: MobileLine) -> dict[str, str]:
    return {each.label: recorded(line).get(each.name, "") for section in SECTIONS for each in section.particulars}


def correct_record(*, actor: Actor, contract: Contract, values: Mapping[str, object]) -> None:
    with tenant_transaction(actor, Permission.MOBILE_CHANGE) as tenant:
        line = selectors.line_of(contract)
        stated = order_fields.checked_in(SECTIONS, values, tenant.today())
        if contract.mobile_orders.filter(state__in=OPEN).exists():
            raise Refused("進行中のオーダーがあります。完了するか、取り下げてから訂正してください。")
        for name in _IDENTIFYING if contract.identity_checks.filter(state="passed").exists() else ():
            if line.holder.get(name) not in (None, stated.get(name)) and not actor.can(Permission.IDENTITY_REVIEW):
                raise Refused("本人性確認が済んだ項目の訂正には、本人性確認の権限が必要です。", field=name)
        before = _labelled(line)
        line.sim_size, line.iccid, line.holder = stated.pop("sim_size", ""), stated.pop("iccid", ""), stated
        line.save()
        owner = load_timeline(contract.pk).owner_on(tenant.today())
        target = f"契約 {contract.code}"
        record(actor, "SIM の記録の訂正", target, before=before, after=_labelled(line), customer_id=owner)
