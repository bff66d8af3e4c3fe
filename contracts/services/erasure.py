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
    """What is known of a contract that was passed on is its next owner's."""
    timelines = load_timelines(contracts_of([customer.pk]))
    return [key for key, timeline in timelines.items() if timeline.owner_on(date.max) == customer.pk]


def contracts_in_use(tenant: Tenant, customer: Customer) -> list[str]:
    today = tenant.today()
    theirs = Contract.objects.filter(id__any=contracts_of([customer.pk]), abandoned=False)
    running = load_timelines(list(theirs.exclude(end_date__lt=today).values_list("pk", flat=True)))
    return [
        f"契約 {each.code} が終わっていません。"
        for each in running.values()
        if customer.pk in {each.owner_on(today), *(owner for day, owner in each.owner_changes if day > today)}
    ]


def erase_contracts(customer: Customer) -> None:
    keys = last_held_by(customer)
    contracts = list(Contract.objects.filter(id__any=keys))
    for contract in contracts:
        contract.site = ""
        contract.memo = ""
        contract.remarks = {}
        contract.index_for_search()
    update_objects(contracts)
    EvadedCharge.objects.filter(contract__any=keys).update(note="")
    attachments = Attachment.objects.filter(contract__any=keys)
    for stored in attachments.values_list("stored", flat=True):
        transaction.on_commit(partial(default_storage.delete, stored), robust=True)
    attachments.delete()
