"""Finds the customers that a bank transfer may be from, by the numbers and the name that it carries."""

import re
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

from billing.invoices.models import Invoice
from billing.payments.models import PayerName, Payment
from billing.payments.zengin.text import name_key
from common.japanese.text import fold
from customers.models import Customer

_PAYER_CODE_LENGTH = 10
PAYER_ID_LENGTH = 12
INVOICE_NUMBER_LENGTH = 17
_NUMBER = re.compile("(?<![0-9])[0-9]{10,17}(?![0-9])")
"""A run of digits that could be a payer code, a payer ID or an invoice number."""


def payer_code(payer_id: str) -> str:
    """Returns the code that a customer quotes on a transfer (振込依頼人コード): the last ten digits of the payer ID."""
    return payer_id[-_PAYER_CODE_LENGTH:]


class Clue(NamedTuple):
    """A sign that a transfer is from a customer, and perhaps for one of their invoices."""

    customer_id: int
    matched_by: str
    invoice_id: int | None = None


class PayerDirectory:
    """An index of all the tenant's customers, by each way in which a transfer can name them."""

    def __init__(self) -> None:
        self.by_name: dict[str, set[int]] = defaultdict(set)
        """Customer IDs, by the `name_key` of their own name or their bank account's."""
        self._by_number: dict[str, int] = {}
        customers = Customer.objects.values_list("pk", "payer_id", "name_kana", "company_kana", "bank_account__holder")
        for customer_id, payer_id, name_kana, company_kana, account_holder in customers:
            self._by_number[payer_id] = customer_id
            self._by_number[payer_code(payer_id)] = customer_id
            for name in (company_kana or name_kana, account_holder):
                if name:
                    self.by_name[name_key(name)].add(customer_id)

    @cached_property
    def remembered(self) -> dict[str, set[int]]:
        """Customer IDs, by the `name_key` of the transfers that staff have matched to them."""
        customers_by_name = defaultdict(set)
        for key, customer_id in PayerName.objects.values_list("key", "customer"):
            customers_by_name[key].add(customer_id)
        return customers_by_name

    def customers_with(self, numbers: Iterable[str]) -> set[int]:
        """Returns the customers whose payer code or payer ID is among some numbers."""
        padded = (number.zfill(_PAYER_CODE_LENGTH) for number in numbers)
        return {self._by_number[number] for number in padded if number in self._by_number}

    def customers_named(self, payment: Payment) -> set[int]:
        """Returns the customers who have a transfer's name, or whom staff have matched that name to."""
        name = name_key(payment.payer_name)
        return self.by_name.get(name, set()) | self.remembered.get(name, set())

    def number_clues(self, payment: Payment) -> list[Clue]:
        """Returns a clue for each invoice number that a transfer carries, and then for each payer code."""
        numbers = _NUMBER.findall(fold(f"{payment.payer_name} {payment.note}"))
        if payment.payer_code:
            numbers.insert(0, payment.payer_code.zfill(_PAYER_CODE_LENGTH))
        clues = []
        invoice_numbers = [number for number in numbers if len(number) == INVOICE_NUMBER_LENGTH]
        if invoice_numbers:
            invoices = Invoice.objects.filter(number__in=invoice_numbers).values_list("customer", "pk")
            clues += [Clue(customer_id, "請求番号", invoice_id) for customer_id, invoice_id in invoices]
        clues += [Clue(self._by_number[number], "振込依頼人コード") for number in numbers if number in self._by_number]
        return clues
