"""Takes the snapshot of an opening notice, which holds what was true at opening.

Only the carrier's own rows about the opening can still amend it.
"""

import json
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

from common.bulk import insert_objects, update_objects
from contracts.catalog.services.store import load_tariff
from contracts.catalog.tariff import Tariff
from orders.fibre.options import Options
from orders.fulfilment.contract_effects import applied_date
from orders.fulfilment.progress import Progress, in_order
from orders.isp.services.accounts import decrypt_password, encrypt_password
from orders.models import CarrierRow, FixedAddress, OpeningNotice, Order, ServiceAccount
from orders.states import CarrierEventType, State

_CUSTOMER_FIELDS = ("code", "postcode", "address", "company_name", "department", "name")


def snapshot_notices(
    openings: Sequence[Order], rows: Mapping[int | None, Sequence[CarrierRow]], progress: Mapping[int, Progress]
) -> None:
    """Creates or amends the notices of the completed opening orders, and deletes those of the others."""
    completed = [order for order in openings if order.state == State.COMPLETED]
    incomplete_ids = {order.pk for order in openings if order.state != State.COMPLETED}
    OpeningNotice.objects.filter(order__any=incomplete_ids).delete()
    notices = OpeningNotice.objects.filter(order__any=[order.pk for order in completed])
    stored = {notice.order_id: notice for notice in notices}
    contract_ids = [order.contract_id for order in completed]
    tariff = load_tariff()
    addresses = dict(FixedAddress.objects.filter(contract__any=contract_ids).values_list("contract", "address"))
    accounts: dict[int, list[ServiceAccount]] = {contract_id: [] for contract_id in contract_ids}
    for account in ServiceAccount.objects.filter(contract__any=contract_ids).order_by("pk"):
        accounts[account.contract_id].append(account)

    new_notices = []
    for order in completed:
        notice = stored.get(order.pk)
        if not notice:
            content = _snapshot(order, tariff, accounts[order.contract_id], addresses.get(order.contract_id, ""))
            notice = OpeningNotice(order=order, sealed_content=encrypt_password(json.dumps(content)))
            new_notices.append(notice)
        _copy_carrier_facts(notice, order, rows[order.pk], progress[order.pk])
    insert_objects(new_notices)
    update_objects(list(stored.values()))


def _copy_carrier_facts(notice: OpeningNotice, order: Order, rows: Sequence[CarrierRow], progress: Progress) -> None:
    opened = applied_date(order)
    notice.opened_date = opened
    notice.line_id = _line_id_at_opening(in_order(rows), opened)
    notice.numbers = _numbers_as_ordered(Options.from_json(order.options), progress.numbers)
    notice.details = progress.record.details if progress.record else {}


def _line_id_at_opening(rows: Sequence[CarrierRow], opened: date) -> str:
    """Returns the last line ID that was reported up to the opening, or else the first in any row."""
    until_opening = [row for row in rows if row.news != CarrierEventType.CHANGED and (row.day or opened) <= opened]
    candidates = [*reversed(until_opening or rows), *rows]
    return next((row.line_id for row in candidates if row.line_id), "")


def _numbers_as_ordered(options: Options, reported: Sequence[str]) -> list[str]:
    """Returns the line's numbers in the sequence that the order gave, as the first is the main number.

    The numbers that the carrier chose take the places of the new ones, and any left over come last.
    """
    known = options.known_numbers()
    assigned = (number for number in reported if number not in known)
    numbers = []
    for ordered in options.numbers:
        number = ordered.number or next(assigned, "")
        if number:
            numbers.append(number)
    return [*numbers, *assigned]


def _snapshot(order: Order, tariff: Tariff, accounts: Sequence[ServiceAccount], ip_address: str) -> dict[str, Any]:
    customer = order.customer
    plan = tariff.plans[order.plan.code]
    options = Options.from_json(order.options)
    return {
        "customer": {name: getattr(customer, name) for name in _CUSTOMER_FIELDS},
        "contract": order.contract.code,
        "site": order.contract.site,
        "plan": plan.name,
        "area": order.get_area_display(),
        "particulars": order.particulars,
        "options": [
            {"name": item.name, "role": item.role or "", "quantity": options.items[code]}
            for code, item in tariff.items.items()
            if code in options.items
        ],
        "fixed_ip": plan.fixed_ip,
        "ip_address": ip_address,
        "accounts": [
            {
                "kind": account.kind,
                "name": account.name,
                "domain": account.domain,
                "password": decrypt_password(account.sealed_password),
            }
            for account in accounts
        ],
    }
