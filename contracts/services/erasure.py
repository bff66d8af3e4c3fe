"""The contracts app's part in erasing a customer's personal data."""

from datetime import date
from functools import partial

from django.core.files.storage import default_storage
from django.db import transaction

from common.bulk import update_objects
from contracts.models import Attachment, Contract, EvadedCharge
from contracts.timeline_loader import contracts_of, load_timelines
from customers.models import Customer
from tenants.models import Tenant


def last_held_by(customer: Customer) -> list[int]:
    """Returns the IDs of the contracts whose final owner is the customer.

    The data on a contract that was transferred belongs to its next owner.
    """
    timelines = load_timelines(contracts_of([customer.pk]))
    return [contract_id for contract_id, timeline in timelines.items() if timeline.owner_on(date.max) == customer.pk]


def contracts_in_use(tenant: Tenant, customer: Customer) -> list[str]:
    """Returns a reason to refuse erasure for each unfinished contract that the customer owns or is due to own."""
    today = tenant.today()
    contracts = Contract.objects.filter(id__any=contracts_of([customer.pk]), abandoned=False)
    unfinished_ids = list(contracts.exclude(end_date__lt=today).values_list("pk", flat=True))
    reasons = []
    for timeline in load_timelines(unfinished_ids).values():
        future_owners = [owner for day, owner in timeline.owner_changes if day > today]
        if customer.pk == timeline.owner_on(today) or customer.pk in future_owners:
            reasons.append(f"契約 {timeline.code} が終わっていません。")
    return reasons


def erase_contracts(customer: Customer) -> None:
    """Clears the free text and deletes the attachments of the contracts whose final owner is the customer."""
    contract_ids = last_held_by(customer)
    contracts = list(Contract.objects.filter(id__any=contract_ids))
    for contract in contracts:
        contract.site = ""
        contract.memo = ""
        contract.remarks = {}
        contract.index_for_search()
    update_objects(contracts)
    EvadedCharge.objects.filter(contract__any=contract_ids).update(note="")
    attachments = Attachment.objects.filter(contract__any=contract_ids)
    for path in attachments.values_list("stored", flat=True):
        # After the commit, because a rollback cannot bring a file back.
        transaction.on_commit(partial(default_storage.delete, path), robust=True)
    attachments.delete()
