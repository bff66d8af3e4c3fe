"""From a customer's charges and the staff's edits to the rows of a draft invoice."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from billing.engine.charge import Charge, Origin
from billing.engine.tax import Taxable, apply_tax
from billing.engine.usage_month import UsageMonth
from billing.invoices.models import LineEdit, line_handle
from common.errors import Refused
from common.hooks import Hook
from common.japanese.numbers import MAX_YEN
from contracts.catalog.tariff import Tariff
from contracts.catalog.vocabulary import Tax
from contracts.timeline import Timeline
from customers.models import Customer, PaymentMethod
from tenants.models import Tenant

_STAFF_KEY = "staff"


@dataclass(slots=True)
class Draft:
    """Values by column."""

    invoice: dict[str, Any]
    lines: list[dict[str, Any]]


@Hook
def due_dates(tenant: Tenant, month: date) -> dict[str, date]:
    """By payment method."""
    return {}


def added_line_handle(edit: LineEdit) -> str:
    return line_handle(edit.contract_id, edit.usage_month, f"{_STAFF_KEY}.{edit.pk}", 0)


class Composer:
    def __init__(self, tenant: Tenant, tariff: Tariff, month: date, timelines: Mapping[int, Timeline]) -> None:
        self._tenant, self._tariff, self._month, self._timelines = tenant, tariff, month, timelines
        (self._due_dates,) = due_dates(tenant, month)

    def draft(self, customer: Customer, charges: list[Charge], edits: Sequence[LineEdit]) -> Draft | None:
        charges = charges + [self._added(edit) for edit in edits if edit.action == LineEdit.Action.ADD]
        if not charges:
            return None
        lines = [self._line(customer, charge) for charge in charges]
        if edits:
            _apply_edits(lines, edits)
        taxed = apply_tax(
            [Taxable(line["amount"], line["tax"], line["tax_percent"]) for line in lines], self._tenant.tax_rounding
        )
        for line, share in zip(lines, taxed.shares, strict=True):
            line["tax_amount"] = share
        if (
            max(abs(taxed.total), abs(taxed.net), *(abs(line["amount"] + line["tax_amount"]) for line in lines))
            > MAX_YEN
        ):
            raise Refused("金額が請求データの上限(10桁)を超えています。数量と単価を確認してください。")

        method, months = customer.payment_method_in(self._month), [charge.usage_month for charge in charges]
        invoice = {
            "month": self._month,
            "customer_id": customer.pk,
            "customer_code": customer.code,
            "closed": False,
            "billable": method != PaymentMethod.NONE and not all(line["removed"] for line in lines),
            "number": "",
            "payment_method": method.value,
            "due_date": self._due_dates[method],
            "usage_from": min(months),
            "usage_to": max(months),
            "net": taxed.net,
            "tax": taxed.tax,
            "total": taxed.total,
            "by_rate": taxed.by_rate,
            "has_corrections": any(charge.origin in (Origin.LATE, Origin.CORRECTION) for charge in charges),
            "has_edits": bool(edits),
            "recipient": _recipient(customer),
            "contracts": self._contracts(charges),
        }
        return Draft(invoice, lines)

    def _added(self, edit: LineEdit) -> Charge:
        tax, key = Tax(edit.tax), f"{_STAFF_KEY}.{edit.pk}"
        percent = self._tariff.tax_percent(tax, edit.usage_month)
        return Charge(
            edit.contract_id, edit.usage_month, key, edit.name, 0, tax, percent, {"rule": "staff"}, origin=Origin.STAFF
        )

    def _line(self, customer: Customer, charge: Charge) -> dict[str, Any]:
        is_first = charge.origin in (Origin.REGULAR, Origin.LATE) and self._month == self._tenant.open_month
        return {
            "customer_id": customer.pk,
            "contract_id": charge.contract_id,
            "usage_month": charge.usage_month,
            "key": charge.key,
            "part": charge.part,
            "origin": charge.origin,
            "first_billing": is_first,
            "corrects": charge.corrects,
            "name": charge.name,
            "unit_price": charge.unit_price,
            "quantity": charge.quantity,
            "first_day": charge.first_day,
            "last_day": charge.last_day,
            "computed_amount": charge.amount,
            "amount": charge.amount,
            "removed": False,
            "tax": charge.tax,
            "tax_percent": charge.tax_percent,
            "facts": charge.facts,
        }

    def _contracts(self, charges: list[Charge]) -> dict[str, dict[str, str]]:
        described = {}
        for charge in charges:
            if charge.contract_id and str(charge.contract_id) not in described:
                contract = self._timelines[charge.contract_id]
                usage = UsageMonth(self._tariff, contract, charge.usage_month, self._tenant.cycle)
                described[str(contract.id)] = {
                    "code": contract.code,
                    "plan": self._tariff.plans[usage.plan_on(usage.last_day)].name,
                    "line_id": contract.line_id,
                    "channel": contract.channel,
                    "site": contract.site,
                    "memo": contract.memo,
                }
        return described


def _apply_edits(lines: list[dict[str, Any]], edits: Sequence[LineEdit]) -> None:
    by_handle = {edit.handle: edit for edit in edits}
    for line in lines:
        if edit := by_handle.get(line_handle(line["contract_id"], line["usage_month"], line["key"], line["part"])):
            note = {"reason": edit.reason, "by": edit.edited_by, "at": edit.edited_at.isoformat()}
            line["amount"], line["removed"] = edit.amount, edit.action == LineEdit.Action.REMOVE
            line["facts"] = line["facts"] | {"edit": note}


def _recipient(customer: Customer) -> dict[str, str]:
    is_company = customer.kind == Customer.Kind.COMPANY
    return {
        "payer_id": customer.payer_id,
        "company": customer.company_name if is_company else "",
        "department": customer.department if is_company else "",
        "name": customer.name,
        "postcode": customer.postcode,
        "address": customer.address,
        "memo": customer.memo,
    }
