"""What is known of a contract's line."""

from collections.abc import Mapping

from contracts.models import Contract
from contracts.timeline_loader import load_timeline
from customers.models import Customer
from orders.fibre import areas, order_fields
from orders.models import Area, FibreLine
from tenants.audit.log import record
from tenants.locking import tenant_transaction
from tenants.permissions import Actor, Permission


def line_of(actor: Actor, contract: Contract) -> FibreLine:
    """For one that was moved in and never entered, an unsaved line in its owner's area."""
    line = FibreLine.objects.filter(contract=contract).first()
    if line:
        return line
    owner = Customer.objects.get(pk=load_timeline(contract.pk).owner_on(actor.tenant.today()))
    return FibreLine(contract_id=contract.pk, area=areas.likely_area(owner.postcode, owner.address) or Area.EAST)


def described_line(line: FibreLine) -> dict[str, str]:
    return {"エリア": line.get_area_display(), **order_fields.labelled(line.particulars)}


def correct_line(*, actor: Actor, contract: Contract, values: Mapping[str, str], area: str) -> None:
    """Mends the record, and tells the carrier nothing."""
    with tenant_transaction(actor, Permission.FIBRE_CHANGE):
        line = line_of(actor, contract)
        before = described_line(line)
        line.particulars = {name: values[name] for name in order_fields.LASTING if values.get(name)}
        address = values.get("site_address")
        if address:
            area = areas.area_of(values.get("site_postcode", ""), address, area)
        line.area = area or line.area
        line.save()
        subject = f"契約 {contract.code}"
        after = described_line(line)
        record(actor, "回線情報の訂正", subject, before=before, after=after, customer_id=contract.first_customer_id)
