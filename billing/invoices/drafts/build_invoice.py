"""Turns a customer's charges and the staff's edits into the rows of a draft invoice."""

import functools
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from typing import Any, NamedTuple

from billing.engine.charge import Charge, LineRule, Origin, explanation_facts
from billing.engine.corrections.accounts import SET_OFF_KEY, before_tax
from billing.engine.household.payment_fee import payment_fee
from billing.engine.tax import Taxable, Taxed, apply_tax
from billing.engine.usage_month import UsageMonth
from billing.invoices.hooks import due_dates
from billing.invoices.models import LineEdit, line_handle
from common.dates import add_months
from common.errors import Refused
from common.japanese.numbers import MAX_YEN, yen_text
from contracts.catalog.enums import Tax
from contracts.catalog.tariff import Tariff
from contracts.timeline import Timeline
from customers.models import Customer, PaymentMethod, payment_method_in
from tenants.models import Tenant

_STAFF_KEY = "staff"
_NO_PAYMENT = PaymentMethod.NONE.value
_COMPANY = Customer.Kind.COMPANY.value
_FIRST_ORIGINS = (Origin.REGULAR, Origin.LATE)
_CORRECTING = (Origin.LATE, Origin.CORRECTION)


class Payer(NamedTuple):
    """A customer as the invoice names them."""

    id: int
    code: str
    method: str
    recipient: dict[str, str]


@dataclass(slots=True)
class Line:
    """A charge after the staff's edits, with its share of the tax."""

    charge: Charge
    is_first: bool
    """Whether this is the first billing of what it charges for. The database refuses a second."""
    amount: int
    facts: dict[str, Any]
    removed: bool = False
    tax_amount: int = 0


@dataclass(slots=True)
class Draft:
    """A draft invoice that is ready to be stored."""

    invoice: dict[str, Any]
    """The invoice's values, by column."""
    lines: list[Line]


def added_line_handle(edit: LineEdit) -> str:
    """Returns the handle of the line that an edit adds."""
    return line_handle(edit.contract_id, edit.usage_month, f"{_STAFF_KEY}.{edit.pk}", 0)


class InvoiceBuilder:
    """Builds the drafts of one billing month."""

    def __init__(self, tenant: Tenant, tariff: Tariff, month: date, timelines: Mapping[int, Timeline]) -> None:
        self._tenant = tenant
        self._tariff = tariff
        self._month = month
        self._timelines = timelines
        self._has_payment_fees = any(catalog.payment_fees for catalog in tariff.catalogs.values())
        (self._due_dates,) = due_dates(tenant, month)

    def draft(self, payer: Payer, charges: list[Charge], edits: Sequence[LineEdit]) -> Draft | None:
        """Returns a customer's draft, or None if there is nothing to put on it."""
        charges = charges + [self._added(edit) for edit in edits if edit.action == LineEdit.Action.ADD]
        if not charges:
            return None
        is_open = self._month == self._tenant.open_month
        lines = [
            Line(charge, is_open and charge.origin in _FIRST_ORIGINS, charge.amount, charge.facts) for charge in charges
        ]
        if edits:
            _apply_edits(lines, edits)
            lines += _limits_on_edits(lines)
        fee = self._payment_fee(payer, lines) if self._has_payment_fees else None
        if fee:
            charges.append(fee)
            lines.append(Line(fee, is_open, fee.amount, fee.facts))
            if edits:
                _apply_edits(lines[-1:], edits)
        taxables = tuple([(line.amount, line.charge.tax, line.charge.tax_percent) for line in lines])
        taxed = _taxed(taxables, self._tenant.tax_rounding)
        for line, share in zip(lines, taxed.shares, strict=True):
            line.tax_amount = share

        months = [charge.usage_month for charge in charges]
        invoice = {
            "month": self._month,
            "customer_id": payer.id,
            "customer_code": payer.code,
            "closed": False,
            "billable": payer.method != _NO_PAYMENT and not all(line.removed for line in lines),
            "number": "",
            "payment_method": payer.method,
            "due_date": self._due_dates[payer.method],
            "usage_from": min(months),
            "usage_to": max(months),
            "net": taxed.net,
            "tax": taxed.tax,
            "total": taxed.total,
            "by_rate": taxed.by_rate,
            "has_corrections": any(charge.origin in _CORRECTING for charge in charges),
            "has_edits": bool(edits),
            "recipient": payer.recipient,
            "contracts": self._contracts(charges),
        }
        return Draft(invoice, lines)

    def _payment_fee(self, payer: Payer, lines: Sequence[Line]) -> Charge | None:
        contract_ids = {line.charge.contract_id for line in lines if not line.removed}
        catalogs = {self._tariff.plan_catalog[self._timelines[pk].first_plan].code for pk in contract_ids if pk}
        usage_month = add_months(self._month, -self._tenant.cycle)
        return payment_fee(self._tariff, catalogs, payer.method, usage_month, sum(line.amount for line in lines))

    def _added(self, edit: LineEdit) -> Charge:
        tax = Tax(edit.tax)
        key = f"{_STAFF_KEY}.{edit.pk}"
        percent = self._tariff.tax_percent(tax, edit.usage_month)
        facts = {"rule": LineRule.STAFF}
        # The engine computed nothing for it. Applying the edit gives it its amount.
        return Charge(edit.contract_id, edit.usage_month, key, edit.name, 0, tax, percent, facts, origin=Origin.STAFF)

    def _contracts(self, charges: list[Charge]) -> dict[str, dict[str, str]]:
        details = {}
        for charge in charges:
            if charge.contract_id and str(charge.contract_id) not in details:
                contract = self._timelines[charge.contract_id]
                plan = contract.first_plan
                if contract.plan_changes:
                    usage = UsageMonth(self._tariff, contract, charge.usage_month, self._tenant.cycle)
                    plan = usage.plan_on(usage.last_day)
                details[str(contract.id)] = {
                    "code": contract.code,
                    "plan": self._tariff.plans[plan].name,
                    "line_id": contract.line_id,
                    "channel": contract.channel,
                    "site": contract.site,
                    "memo": contract.memo,
                }
        return details


@functools.lru_cache(4096)
def _taxed(lines: tuple[tuple[int, Tax, int], ...], rounding: str) -> Taxed:
    """Computes the tax, and refuses amounts that the billing TSV cannot hold. Cached, as many invoices are alike."""
    taxed = apply_tax([Taxable(*line) for line in lines], rounding)
    with_tax = [amount + share for (amount, _tax, _percent), share in zip(lines, taxed.shares, strict=True)]
    if any(abs(amount) > MAX_YEN for amount in (taxed.total, taxed.net, *with_tax)):
        raise Refused("金額が請求データの上限(10桁)を超えています。数量と単価を確認してください。")
    return taxed


def _apply_edits(lines: list[Line], edits: Sequence[LineEdit]) -> None:
    by_handle = {edit.handle: edit for edit in edits}
    for line in lines:
        charge = line.charge
        edit = by_handle.get(line_handle(charge.contract_id, charge.usage_month, charge.key, charge.part))
        if edit:
            note = {"reason": edit.reason, "by": edit.edited_by, "at": edit.edited_at.isoformat()}
            line.amount = edit.amount
            line.removed = edit.action == LineEdit.Action.REMOVE
            line.facts = line.facts | {"edit": note}


def _limits_on_edits(lines: Sequence[Line]) -> list[Line]:
    """Returns a set-off line for each tax rate at which staff's edits take the invoice's own charges below 0.

    That can come about after the edit was made, as when a discount was added and the contract was then cancelled.
    """
    limits = []
    for percent in dict.fromkeys(line.charge.tax_percent for line in lines):
        at_rate = [line for line in lines if line.charge.tax_percent == percent]
        own = [line for line in at_rate if line.charge.origin != Origin.CORRECTION]
        corrections = [line for line in at_rate if line.charge.origin == Origin.CORRECTION]
        charged = _net_total(own, percent) + max(_net_total(corrections, percent), Fraction())
        computed = sum((before_tax(line.charge.amount, line.charge.tax, percent) for line in own), Fraction())
        excess = int(min(computed, Fraction()) - charged)
        if excess > 0:
            tax = Tax.STANDARD if own[-1].charge.tax == Tax.INCLUDED else own[-1].charge.tax
            name = "請求額を超える値引との相殺"
            facts = explanation_facts(
                yen_text(excess), "値引は、この請求の料金までです。それより前の請求の分は、返還請求書でお返しします。"
            )
            month = own[-1].charge.usage_month
            charge = Charge(
                None, month, f"{SET_OFF_KEY}.{percent}", name, excess, tax, percent, facts, origin=Origin.STAFF
            )
            limits.append(Line(charge, is_first=False, amount=excess, facts=facts))
    return limits


def _net_total(lines: Sequence[Line], percent: int) -> Fraction:
    return sum((before_tax(line.amount, line.charge.tax, percent) for line in lines), Fraction())


def payers(customer_ids: Collection[int], month: date) -> Iterator[Payer]:
    """Yields the customers with their payment method of the month. Making a model of each would outlast billing it."""
    printed = ("payer_id", "company_name", "department", "name", "postcode", "address", "memo")
    customers = Customer.objects.filter(id__any=customer_ids).order_by("pk")
    rows = customers.values_list("pk", "code", payment_method_in(month), "kind", *printed)
    for pk, code, method, kind, payer_id, company, department, name, postcode, address, memo in rows:
        recipient = {
            "payer_id": payer_id,
            "company": company if kind == _COMPANY else "",
            "department": department if kind == _COMPANY else "",
            "name": name,
            "postcode": postcode,
            "address": address,
            "memo": memo,
        }
        yield Payer(pk, code, method, recipient)
