"""Matches bank transfers to customers and invoices, automatically or by hand."""

from collections import defaultdict
from collections.abc import Sequence
from difflib import SequenceMatcher
from typing import Any, NamedTuple

from django.db.models import F, QuerySet, Sum

from billing.invoices.models import PaymentState
from billing.payments.collection.guards import require_outside_window
from billing.payments.ledger.session import LedgerSession, ledger_session
from billing.payments.models import Account, CollectionSettings, PayerName, Payment, Posting
from billing.payments.services.allocation import InvoiceMatch, hold, match_invoices, receive, unwind
from billing.payments.transfers.deposits import Deposits
from billing.payments.transfers.manual_entries import NEAR, ManualEntries, replace_entries, restore_entries
from billing.payments.transfers.payers import Clue, PayerDirectory
from billing.payments.transfers.repeats import apply_cancellations, is_cancellation
from billing.payments.transfers.unbooked import IS_SEPARATE, Doubt, Likeness, leave_unbooked, lift_doubt
from billing.payments.zengin.text import name_key
from common.errors import Refused
from customers.models import Customer
from tenants.locking import LockArea, lock, write_transaction
from tenants.permissions import Actor, Permission

_MAX_SUGGESTIONS = 8
_MIN_NAME_SIMILARITY = 0.5

# How much each kind of evidence counts towards suggesting a customer.
_NUMBER_WEIGHT = 3
_REMEMBERED_NAME_WEIGHT = 2
_NAME_WEIGHT = 2
_AMOUNT_WEIGHT = 1
_AMOUNT_LESS_FEE_WEIGHT = 0.5

_Evidence = defaultdict[int, dict[str, float]]
"""By customer ID, the weight of each reason to suggest them."""


class _Transfer(NamedTuple):
    """A transfer, and the customers that its numbers, or else its name, point to."""

    payment: Payment
    number_clues: list[Clue]
    payer_ids: list[int]


def match_transfers(book: LedgerSession, payments: Sequence[Payment]) -> None:
    """Books new transfers. One that points to exactly one customer pays their invoices, and the rest wait for staff.

    An invoice number or a payer code is enough. A name counts only with an amount that fits, unless staff have matched
    that name before. A transfer replaces the manual entry that stood for it, and a collection's deposit is not booked.
    """
    ledger = book  # The parameter's name is part of the released interface.
    if not payments:
        return
    deposits = Deposits(ledger, {payment.day for payment in payments})
    directory = PayerDirectory()
    fees = CollectionSettings.of(ledger.tenant).transfer_fees
    transfers = [_with_payers(payment, directory) for payment in deposits.take_labelled(payments)]

    # Load the invoices and entries of every possible payer at once.
    candidates = {customer_id for transfer in transfers for customer_id in transfer.payer_ids}
    ledger.include(*candidates)
    entries = ManualEntries(ledger, candidates, payments, fees)
    for transfer in transfers:
        for customer_id in transfer.payer_ids:
            entries.expect(customer_id, transfer.payment)

    for transfer in transfers:
        if _take_entrys_place(ledger, transfer, entries, fees):
            continue
        payment = transfer.payment
        clues = transfer.number_clues or _name_clues(
            ledger, directory, name_key(payment.payer_name), payment.amount, fees
        )
        if len({clue.customer_id for clue in clues}) != 1:
            if not deposits.take_by_amount(payment):
                hold(ledger, payment)
            continue
        payment.customer_id = clues[0].customer_id
        payment.matched_by = clues[0].matched_by
        match = _choose_invoices(ledger, clues, payment.amount, fees)
        receive(ledger, payment, match.debts, fee=match.fee, is_guess=not any(clue.invoice_id for clue in clues))


def _with_payers(payment: Payment, directory: PayerDirectory) -> _Transfer:
    number_clues = directory.number_clues(payment)
    payer_ids = {clue.customer_id for clue in number_clues} or directory.customers_named(payment)
    return _Transfer(payment, number_clues, sorted(payer_ids))


def _take_entrys_place(ledger: LedgerSession, transfer: _Transfer, entries: ManualEntries, fees: Sequence[int]) -> bool:
    """Books a transfer in place of its manual entry, or makes it wait for staff. Returns False if it has no entry."""
    payment = transfer.payment
    quoted = [clue.invoice_id for clue in transfer.number_clues if clue.invoice_id]
    matches = [match for payer_id in transfer.payer_ids for match in entries.matches(payer_id, payment, quoted)]
    if not matches:
        return False
    likely_payers = {match.entries[0].customer_id for match in matches}
    for payer_id in transfer.payer_ids:
        if transfer.number_clues or match_invoices(ledger.debts_of(payer_id), payment.amount, fees):
            likely_payers.add(payer_id)
    if len(likely_payers) == 1 and matches[0].likeness == Likeness.SAME:
        replace_entries(ledger, payment, matches[0].entries, fees)
    else:
        leave_unbooked(ledger, payment, Likeness.POSSIBLE, Doubt.ENTRY, [match.entries for match in matches])
    return True


def compare_waiting_transfers(ledger: LedgerSession, entry: Payment) -> None:
    """Treats the waiting transfers that may be a new manual entry's money as if they had come after it."""
    if "waiting transfers" not in ledger.memory:
        waiting = Payment.objects.filter(state=Payment.State.WAITING).order_by("day", "pk")
        if waiting.exists():
            lock(LockArea.WAITING_TRANSFERS)  # Or two customers' entries could each take the same one.
        by_amount = defaultdict(list)
        for payment in waiting:
            by_amount[payment.amount].append(payment)
        ledger.memory["waiting transfers"] = by_amount
        ledger.memory["transfer fees"] = CollectionSettings.of(ledger.tenant).transfer_fees
    fees = ledger.memory["transfer fees"]
    for fee in (0, *fees):
        for payment in ledger.memory["waiting transfers"].get(entry.amount - fee, ()):
            transfer = _waiting_transfer(ledger, payment)
            if payment.state != Payment.State.WAITING or entry.customer_id not in transfer.payer_ids:
                continue
            ledger.include(*transfer.payer_ids)
            ledger.flush()  # The entries are read from the database.
            if _take_entrys_place(ledger, transfer, ManualEntries(ledger, transfer.payer_ids, [payment], fees), fees):
                return


def _waiting_transfer(ledger: LedgerSession, payment: Payment) -> _Transfer:
    """Returns a waiting transfer with its possible payers, which are looked up once a session."""
    if "payers" not in ledger.memory:
        ledger.memory["payers"] = (PayerDirectory(), {})
    directory, transfers = ledger.memory["payers"]
    if payment.pk not in transfers:
        transfers[payment.pk] = _with_payers(payment, directory)
    transfer: _Transfer = transfers[payment.pk]
    return transfer


def _name_clues(
    ledger: LedgerSession, directory: PayerDirectory, name: str, amount: int, fees: Sequence[int]
) -> list[Clue]:
    """Returns a clue for the one customer that a payer's name points to, or none if that would be a guess."""
    remembered = directory.remembered.get(name, set())
    namesakes = directory.by_name.get(name, set())
    owing_this_amount = [
        customer_id
        for customer_id in remembered | namesakes
        if name and match_invoices(ledger.debts_of(customer_id), amount, fees)
    ]
    if len(owing_this_amount) == 1:
        (customer_id,) = owing_this_amount
        return [Clue(customer_id, "記憶した名義" if customer_id in remembered else "名義と金額")]
    if len(remembered) == 1 and namesakes <= remembered:
        (customer_id,) = remembered
        return [Clue(customer_id, "記憶した名義")]
    return []


def _choose_invoices(ledger: LedgerSession, clues: list[Clue], amount: int, fees: Sequence[int]) -> InvoiceMatch:
    """Returns the invoices that a customer's transfer is for: those that fit its amount, or else those it quotes."""
    quoted = ledger.debts(dict.fromkeys(clue.invoice_id for clue in clues if clue.invoice_id))
    match = match_invoices(quoted, amount, fees) or match_invoices(ledger.debts_of(clues[0].customer_id), amount, fees)
    # A transfer that quotes only paid invoices stays aimed at them, so that it is reported as a double payment.
    quotes_paid_invoices = bool(quoted) and not any(debt.owed for debt in quoted)
    if not match or quotes_paid_invoices:
        return InvoiceMatch(quoted, fee=0)
    return match


def suggest_payers(payment: Payment, fees: Sequence[int]) -> list[tuple[Customer, int, list[str]]]:
    """Returns the likeliest payers of a transfer, best first, each with what they owe and why they are suggested."""
    directory = PayerDirectory()
    evidence: _Evidence = defaultdict(dict)
    for clue in directory.number_clues(payment):
        evidence[clue.customer_id][f"{clue.matched_by}が一致"] = _NUMBER_WEIGHT
    _weigh_names(evidence, directory, name_key(payment.payer_name))
    _weigh_amounts(evidence, [payment.amount], "金額が一致", _AMOUNT_WEIGHT)
    _weigh_amounts(evidence, [payment.amount + fee for fee in fees], "振込手数料を引いた額", _AMOUNT_LESS_FEE_WEIGHT)
    _weigh_entries(evidence, payment)

    ranked = sorted(evidence, key=lambda customer_id: -sum(evidence[customer_id].values()))
    best = ranked[:_MAX_SUGGESTIONS]
    customers = Customer.objects.in_bulk(best)
    owed = dict(_owed_by_customer().filter(customer_id__any=best))
    return [(customers[pk], int(owed.get(pk, 0)), list(evidence[pk])) for pk in best]


def _weigh_names(evidence: _Evidence, directory: PayerDirectory, payer_name: str) -> None:
    for customer_id in directory.remembered.get(payer_name, ()):
        evidence[customer_id]["前にこの名義で入金"] = _REMEMBERED_NAME_WEIGHT
    if not payer_name:
        return
    for name, customer_ids in directory.by_name.items():
        # Comparing is slow, so it is done only for names that begin or end alike.
        if name[:2] != payer_name[:2] and name[-3:] != payer_name[-3:]:
            continue
        similarity = SequenceMatcher(None, name, payer_name).ratio()
        if similarity >= _MIN_NAME_SIMILARITY:
            reason = "名義が一致" if name == payer_name else "名義が似ている"
            for customer_id in customer_ids:
                evidence[customer_id][reason] = _NAME_WEIGHT * similarity


def _weigh_amounts(evidence: _Evidence, amounts: list[int], reason: str, weight: float) -> None:
    """Adds a reason for each customer who owes one of these amounts, in all or on a single invoice."""
    for customer_id, _ in _owed_by_customer().filter(due__in=amounts):
        evidence[customer_id][reason] = weight
    invoices = PaymentState.objects.filter(balance__gt=0, balance__in=amounts)
    for customer_id in invoices.values_list("customer_id", flat=True):
        evidence[customer_id][reason] = weight


def _weigh_entries(evidence: _Evidence, payment: Payment) -> None:
    """Adds a reason for each customer who owes nothing only because staff have entered this amount by hand."""
    entries = Payment.objects.filter(
        source=Payment.Source.MANUAL, state=Payment.State.APPLIED, amount=payment.amount, day__gte=payment.day - NEAR
    )
    for customer_id in entries.values_list("customer", flat=True):
        evidence[customer_id]["同じ金額を手入力済み"] = _AMOUNT_WEIGHT


def _owed_by_customer() -> QuerySet[Any]:
    """Returns pairs of a customer's ID and what is `due` on their unpaid invoices."""
    unpaid = PaymentState.objects.filter(balance__gt=0)
    return unpaid.values_list("customer_id").annotate(due=Sum(F("balance") + F("interest")))


def match_by_hand(
    *, actor: Actor, payment: Payment, customer: Customer, remembers: bool = True, bears_fee: bool = True
) -> None:
    """Applies a waiting transfer to the customer whom staff chose.

    With `remembers`, later transfers under its name are matched automatically. With `bears_fee`, a shortfall up to the
    highest transfer fee is booked as a fee. The transfer replaces the customer's manual entry for it, or becomes
    doubtful if that is not certain. To match one that is doubtful already is to say that it is money of its own.
    """
    with (
        write_transaction(actor, Permission.PAYMENT_COLLECT, locks=[LockArea.MONEY]) as tenant,
        ledger_session(actor, [customer.pk]) as ledger,
    ):
        _require_transfer_in(payment, Payment.State.WAITING, Payment.State.DOUBTFUL)
        highest_fee = max(CollectionSettings.of(tenant).transfer_fees, default=0) if bears_fee else 0
        fees = range(highest_fee + 1)
        matches = ManualEntries(ledger, [customer.pk], [payment], fees).matches(customer.pk, payment)
        if payment.state == Payment.State.DOUBTFUL:
            lift_doubt(payment)
        payment.matched_by = actor.name
        payment.bears_fee = bears_fee
        if matches and matches[0].likeness == Likeness.SAME:
            replace_entries(ledger, payment, matches[0].entries, fees)
        elif matches and not payment.detail(IS_SEPARATE):
            leave_unbooked(ledger, payment, Likeness.POSSIBLE, Doubt.ENTRY, [match.entries for match in matches])
        else:
            debts, fee = match_invoices(ledger.debts_of(customer.pk), payment.amount, fees) or InvoiceMatch([], fee=0)
            payment.customer = customer
            receive(ledger, payment, debts, fee=fee, is_guess=True)
        name = name_key(payment.payer_name)
        if remembers and name:
            PayerName.objects.get_or_create(key=name, customer=customer)
        apply_cancellations(ledger)


def set_aside(*, actor: Actor, payment: Payment) -> None:
    """Books a waiting transfer as other income, because it is no customer's payment."""
    with (
        write_transaction(actor, Permission.PAYMENT_COLLECT, locks=[LockArea.MONEY]),
        ledger_session(actor, []) as ledger,
    ):
        _require_transfer_in(payment, Payment.State.WAITING)
        payment.state = Payment.State.SET_ASIDE
        ledger.keep(payment)
        ledger.post(Posting.Kind.PAYMENT, Account.SUSPENSE, Account.OTHER, payment.amount, None, payment=payment)
        ledger.audit("入金を対象外にする", f"入金 {payment.pk}", None, 金額=payment.amount)


def unmatch(*, actor: Actor, payment: Payment) -> None:
    """Undoes a transfer's match so that it waits again, and forgets its name for that customer."""
    with (
        write_transaction(actor, Permission.PAYMENT_COLLECT, locks=[LockArea.MONEY]) as tenant,
        ledger_session(actor, []) as ledger,
    ):
        require_outside_window(tenant)
        _require_transfer_in(payment, Payment.State.APPLIED, Payment.State.SET_ASIDE)
        ledger.include(payment.customer_id)
        unwind(ledger, payment, Account.SUSPENSE, memo="照合の解除")
        ledger.audit("入金の照合の解除", f"入金 {payment.pk}", payment.customer_id, 金額=payment.amount)
        PayerName.objects.filter(key=name_key(payment.payer_name), customer=payment.customer_id or 0).delete()
        payment.state = Payment.State.WAITING
        payment.customer = None
        payment.matched_by = ""
        ledger.keep(payment)
        restore_entries(ledger, payment)


def _require_transfer_in(payment: Payment, *states: str) -> None:
    # Read it again under the lock, so that two people cannot both book the same transfer.
    payment.refresh_from_db()
    if payment.source != Payment.Source.TRANSFER or payment.state not in states or is_cancellation(payment):
        raise Refused(f"この入金は「{payment.get_state_display()}」です。")
