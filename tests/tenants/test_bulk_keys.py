"""The foreign keys that triggers check once a statement refuse what a constraint would."""

import pytest
from django.db import IntegrityError, connection, transaction

from billing.invoices.models import Invoice, InvoiceLine
from common.bulk import insert_objects
from contracts.catalog.models import Item
from contracts.models import Contract, ContractItem
from tenants.isolation.guards import tenant_models


def refused():
    return pytest.raises(IntegrityError, match="foreign key")


def test_one_row_among_many_cannot_refer_to_another_tenants_or_to_nothing(new_reseller, acme):
    rival = new_reseller()
    rival.add_customers("C1")
    rival.contracts("K1,C1,home,2025-01-01")
    foreign_id = rival.contract().pk
    with acme.scope():
        acme.contracts(*(f"K{n},C1,home,2025-01-01" for n in range(60)))
        own_ids = list(Contract.objects.values_list("pk", flat=True))
        item = Item.objects.get(code="tv")
        for wrong_id in (foreign_id, 10**12):
            with refused(), transaction.atomic():
                insert_objects([ContractItem(contract_id=pk, item=item) for pk in (*own_ids, wrong_id)])
        held = ContractItem.objects.create(contract_id=own_ids[0], item=item)
        with refused(), transaction.atomic():
            ContractItem.objects.filter(pk=held.pk).update(contract_id=foreign_id)
        assert ContractItem.objects.filter(pk=held.pk).update(contract_id=own_ids[1]) == 1


def test_a_row_that_others_refer_to_cannot_be_deleted(acme):
    acme.contracts("K1,C1,home,2025-01-01")
    acme.bill("2026-01")
    with refused(), transaction.atomic():
        Invoice.objects.all().delete()
    InvoiceLine.objects.all().delete()
    assert Invoice.objects.all().delete()[0] == 1


def test_every_foreign_key_has_a_constraint_or_its_three_triggers(acme):
    with connection.cursor() as cursor:
        cursor.execute("""SELECT conrelid::regclass::text, attname::text FROM pg_constraint
                          JOIN pg_attribute ON attrelid = conrelid AND attnum = conkey[1] WHERE contype = 'f'""")
        constrained = set(cursor.fetchall())
        cursor.execute("SELECT tgname::text FROM pg_trigger")
        triggers = {name for (name,) in cursor.fetchall()}
    for model in tenant_models():
        table = model._meta.db_table
        for field in model._meta.fields:
            if field.is_relation and field.name != "tenant":
                names = {f"{table}_{field.column}_{event}" for event in ("added", "changed", "removed")}
                assert ((table, field.column) in constrained) != (names <= triggers), (table, field.name)
