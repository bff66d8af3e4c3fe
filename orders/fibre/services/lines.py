"""Reads and corrects the record of a contract's line."""

from collections.abc import Mapping

from contracts.models import Contract
from contracts.timeline_loader import load_timeline
from customers.models import Customer
from orders.fibre import areas, order_fields
from orders.models import Area, FibreLine
from tenants.audit.log import record
from tenants.locking import LockArea, write_transaction
from tenants.permissions import Actor, Permission


def line_of(actor: Actor, contract: Contract) -> FibreLine:
    """Returns the contract's line. An imported contract that has none gets an unsaved one, in its owner's area."""
    line = FibreLine.objects.filter(contract=contract).first()
    if line:
        return line
    owner = Customer.objects.get(pk=load_timeline(contract.pk).owner_on(actor.tenant.today()))
    return FibreLine(contract_id=contract.pk, area=areas.likely_area(owner.postcode, owner.address) or Area.EAST)


def line_facts(line: FibreLine) -> dict[str, str]:
    """Returns the line's area and fields as text by label, for its page and the audit log."""
    return {"エリア": line.get_area_display(), **order_fields.values_by_label(line.particulars)}


def correct_line(*, actor: Actor, contract: Contract, values: Mapping[str, str], area: str) -> None:
    """Corrects the record of a line. The carrier is not told."""
    with write_transaction(actor, Permission.FIBRE_CHANGE, locks=[LockArea.CONTRACTS.of(contract.pk)]):
        line = line_of(actor, contract)
        before = line_facts(line)
        line.particulars = {name: values[name] for name in order_fields.LINE_FIELD_NAMES if values.get(name)}
        address = values.get("site_address")
        if address:
            area = areas.resolve_area(values.get("site_postcode", ""), address, area)
        line.area = area or line.area
        line.save()
        subject = f"契約 {contract.code}"
        after = line_facts(line)
        record(actor, "回線情報の訂正", subject, before=before, after=after, customer_id=contract.first_customer_id)
