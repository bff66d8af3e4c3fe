"""Whose a bank transfer is."""

import re
from collections import defaultdict
from collections.abc import Sequence
from difflib import SequenceMatcher
from functools import cached_property
from typing import Any, NamedTuple

from django.db.models import F, QuerySet, Sum

from billing.invoices.models import Invoice, PaymentState
from billing.payments.ledger.session import Kind, LedgerSession, ledger_session
from billing.payments.models import Account, CollectionSettings, PayerName, Payment
from billing.payments.services.allocation import hold, match_invoices, receive, unwind
from billing.payments.services.manual_status import require_outside_window
from billing.payments.zengin.text import name_key
from common.errors import Refused
from common.japanese.text import fold
from customers.models import Customer
from tenants.locking import tenant_transaction
from tenants.permissions import Actor, Permission

_SUGGESTED = 8
_ALIKE = 0.5


def payer_code(payer_id: str) -> str:
    """A 振込依頼人コード has room for ten digits."""
    return payer_id[-10:]


class Clue(NamedTuple):
    customer: int
    how: str
    invoice: int | None = None


class PayerDirectory:
    """The ways in which a transfer can name a customer."""

    def __init__(self) -> None:
        self.by_name: dict[str, set[int]] = defaultdict(set)
        self._by_number: dict[str, int] = {}
        for key, payer_id, person, company, holder in Customer.objects.values_list(
            "pk", "payer_id", "name_kana", "company_kana", "bank_account__holder"
        ):
            self._by_number[payer_id] = self._by_number[payer_code(payer_id)] = key
            for name in filter(None, (company or person, holder)):
                self.by_name[name_key(name)].add(key)

    @cached_property
    def remembered(self) -> dict[str, set[int]]:
        names = defaultdict(set)
        for key, customer in PayerName.objects.values_list("key", "customer"):
            names[key].add(customer)
        return names

    def named(self, payment: Payment) -> list[Clue]:
        """By the numbers that it carries."""
        text = fold(f"{payment.payer_name} {payment.note}")
        numbers = [
            payment.payer_code and payment.payer_code.zfill(10),
            *re.findall("(?<![0-9])[0-9]{10,17}(?![0-9])", text),
        ]
        long = [number for number in numbers if len(number) == 17]
        invoices = Invoice.objects.filter(number__in=long).values_list("customer", "pk") if long else ()
        clues = [Clue(customer, "請求番号", invoice) for customer, invoice in invoices]
        return clues + [
            Clue(self._by_number[number], "振込依頼人コード") for number in numbers if number in self._by_number
        ]


def match_transfers(book: LedgerSession, payments: Sequence[Payment]) -> None:
    """A name counts only with an amount that fits, unless staff have matched it before. The rest wait."""
    if not payments:
        return
    directory = PayerDirectory()
    fees = CollectionSettings.of(book.tenant).transfer_fees
    clues = [(payment, directory.named(payment), name_key(payment.payer_name)) for payment in payments]
    book.include(
        *(
            who
            for _, named, key in clues
            for who in (
                *(clue.customer for clue in named),
                *directory.by_name.get(key, ()),
                *directory.remembered.get(key, ()),
            )
        )
    )
    for payment, named, key in clues:
        remembered = directory.remembered.get(key, set())
        namesakes = directory.by_name.get(key, set())
        fitting = [
            who for who in remembered | namesakes if key and match_invoices(book.debts_of(who), payment.amount, fees)
        ]
        if not named and len(fitting) == 1:
            named = [Clue(fitting[0], "記憶した名義" if fitting[0] in remembered else "名義と金額")]
        elif not named and len(remembered) == 1 and namesakes <= remembered:
            named = [Clue(min(remembered), "記憶した名義")]
        if len({clue.customer for clue in named}) != 1:
            hold(book, payment)
            continue
        payment.customer_id = named[0].customer
        payment.matched_by = named[0].how
        quoted = book.debts(dict.fromkeys(clue.invoice for clue in named if clue.invoice))
        fit = match_invoices(quoted, payment.amount, fees) or match_invoices(
            book.debts_of(named[0].customer), payment.amount, fees
        )
        # An invoice that is named, and already paid, tells of a double payment.
        aimed, fee = fit if fit and (not quoted or any(debt.owed for debt in quoted)) else (quoted, 0)
        receive(book, payment, aimed, fee=fee)


def suggestions(payment: Payment, fees: Sequence[int]) -> list[tuple[Customer, int, list[str]]]:
    """The likeliest first, each with what is owed and why it is suggested."""
    directory = PayerDirectory()
    key = name_key(payment.payer_name)
    reasons = defaultdict[int, dict[str, float]](dict)
    for clue in directory.named(payment):
        reasons[clue.customer][f"{clue.how}が一致"] = 3
    for customer in directory.remembered.get(key, ()):
        reasons[customer]["前にこの名義で入金"] = 2
    for name, customers in directory.by_name.items():
        if (
            key
            and (name[:2] == key[:2] or name[-3:] == key[-3:])
            and (ratio := SequenceMatcher(None, name, key).ratio()) >= _ALIKE
        ):
            for customer in customers:
                reasons[customer]["名義が一致" if name == key else "名義が似ている"] = 2 * ratio
    unpaid: QuerySet[Any] = PaymentState.objects.filter(balance__gt=0).values_list("customer_id")
    totals = unpaid.annotate(due=Sum(F("balance") + F("interest")))
    for label, weight, amounts in (
        ("金額が一致", 1, [payment.amount]),
        ("振込手数料を引いた額", 0.5, [payment.amount + fee for fee in fees]),
    ):
        for customer, *_ in (*totals.filter(due__in=amounts), *unpaid.filter(balance__in=amounts)):
            reasons[customer][label] = weight
    best = sorted(reasons, key=lambda customer: -sum(reasons[customer].values()))[:_SUGGESTED]
    found = Customer.objects.in_bulk(best)
    owed = dict(totals.filter(customer_id__any=best))
    return [(found[each], int(owed.get(each, 0)), list(reasons[each])) for each in best]


def _require_state(payment: Payment, *states: str) -> None:
    payment.refresh_from_db()
    if payment.source != Payment.Source.TRANSFER or payment.state not in states:
        raise Refused(f"この入金は「{payment.get_state_display()}」です。")


def match_by_hand(
    *, actor: Actor, payment: Payment, customer: Customer, remembers: bool = True, bears_fee: bool = True
) -> None:
    """With `bears_fee`, a shortfall that is no more than a bank's fee is taken to be one."""
    with tenant_transaction(actor, Permission.PAYMENT_COLLECT) as tenant, ledger_session(actor, [customer.pk]) as book:
        _require_state(payment, Payment.State.WAITING)
        fees = range(max(CollectionSettings.of(tenant).transfer_fees, default=0) + 1 if bears_fee else 0)
        aimed, fee = match_invoices(book.debts_of(customer.pk), payment.amount, fees) or ([], 0)
        payment.customer = customer
        payment.matched_by = actor.name
        receive(book, payment, aimed, fee=fee)
        if remembers and (key := name_key(payment.payer_name)):
            PayerName.objects.get_or_create(key=key, customer=customer)


def set_aside(*, actor: Actor, payment: Payment) -> None:
    """It is no customer's payment."""
    with tenant_transaction(actor, Permission.PAYMENT_COLLECT), ledger_session(actor, []) as book:
        _require_state(payment, Payment.State.WAITING)
        book.keep(payment).state = Payment.State.SET_ASIDE
        book.post(Kind.PAYMENT, Account.SUSPENSE, Account.OTHER, payment.amount, None, payment=payment)
        book.audit("入金を対象外にする", f"入金 {payment.pk}", None, 金額=payment.amount)


def unmatch(*, actor: Actor, payment: Payment) -> None:
    """It waits again, and its name is forgotten for that customer."""
    with tenant_transaction(actor, Permission.PAYMENT_COLLECT) as tenant, ledger_session(actor, []) as book:
        require_outside_window(tenant)
        _require_state(payment, Payment.State.APPLIED, Payment.State.SET_ASIDE)
        book.include(payment.customer_id)
        unwind(book, payment, Account.SUSPENSE, memo="照合の解除")
        book.audit("入金の照合の解除", f"入金 {payment.pk}", payment.customer_id, 金額=payment.amount)
        PayerName.objects.filter(key=name_key(payment.payer_name), customer=payment.customer_id or 0).delete()
        book.keep(payment).state = Payment.State.WAITING
        payment.customer = None
        payment.matched_by = ""
