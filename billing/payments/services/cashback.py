"""Grants or declines cashback that has fallen due."""

from collections.abc import Collection

from billing.engine.charge import truncated
from billing.payments.ledger.balances import overdue_numbers
from billing.payments.ledger.session import ledger_session
from billing.payments.models import Account, Posting
from common.errors import Refused
from contracts.catalog.enums import Tax
from contracts.catalog.services.store import load_tariff
from contracts.changes.change_set import ContractChangeSet
from contracts.models import CashbackDecision, Contract
from contracts.services.cashback import DueCashback, amount_for, due_cashback
from contracts.timeline_loader import load_timelines
from customers.models import Customer
from tenants.audit.log import record
from tenants.locking import Lock, LockArea, write_transaction
from tenants.permissions import Actor, Permission


def decide_cashback(*, actor: Actor, catalog: str, code: str, contract_ids: Collection[int], is_granted: bool) -> int:
    """Grants or declines a cashback for those of some contracts on which it is still due, and returns how many.

    A credit goes on the contract's next invoice. One that is paid out is booked as paid from the bank today.
    """
    locks: list[Lock] = [LockArea.MONEY, LockArea.CONTRACTS.of(*contract_ids)]
    with write_transaction(actor, Permission.PAYMENT_REFUND, locks=locks) as tenant:
        due = next((each for each in due_cashback(tenant) if (each.catalog, each.code) == (catalog, code)), None)
        if due is None:
            raise Refused("このキャッシュバックは、料金表にありません。")
        contracts = list(due.contracts.filter(id__any=contract_ids))
        change_set = ContractChangeSet(actor, "キャッシュバックの付与")
        change_set.watch([contract.pk for contract in contracts])
        timelines = load_timelines([contract.pk for contract in contracts])
        for contract in contracts:
            customer = Customer.objects.get(pk=timelines[contract.pk].owner_on(tenant.today()))
            _decide(actor, due, contract, customer, is_granted=is_granted)
        for violation in change_set.validate_and_record():
            raise Refused(violation.message)
        return len(contracts)


def _decide(actor: Actor, due: DueCashback, contract: Contract, customer: Customer, *, is_granted: bool) -> None:
    tenant = actor.tenant
    outcome = CashbackDecision.Outcome.DECLINED
    if is_granted:
        if overdue_numbers(tenant, customer.pk):
            raise Refused(
                f"契約 {contract.code} のお客さまには、支払期限を過ぎた請求があります。入金の後に付与してください。"
            )
        outcome = CashbackDecision.Outcome.PAID if due.spec.paid_out else CashbackDecision.Outcome.CREDITED
    amount = amount_for(due.spec, contract)
    CashbackDecision.objects.create(
        contract=contract,
        customer=customer,
        code=due.code,
        name=due.spec.name,
        amount=amount,
        outcome=outcome,
        day=tenant.today(),
        decided_by=actor.name,
    )
    after = {"キャッシュバック": due.spec.name, "金額": amount, "結果": outcome.label}
    record(actor, "キャッシュバックの決定", f"契約 {contract.code}", after=after, customer_id=customer.pk)
    if outcome == CashbackDecision.Outcome.PAID:
        percent = load_tariff().tax_percent(Tax.INCLUDED, tenant.today())
        tax = truncated(amount * percent, 100 + percent)
        with ledger_session(actor, [customer.pk]) as ledger:
            ledger.post(
                Posting.Kind.CASHBACK,
                Account.RETURNS,
                Account.BANK,
                amount,
                customer.pk,
                memo=due.spec.name,
                tax=tax,
                tax_percent=percent,
            )
