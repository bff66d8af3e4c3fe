"""An opening notice holds what was true at opening. Only the carrier's own news of that day can still amend it."""

import json
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

from common.bulk import insert_objects, update_objects
from contracts.catalog.services.store import load_tariff
from contracts.catalog.tariff import Tariff
from orders.fibre.options import Options
from orders.fulfilment.progress import Progress, in_order
from orders.isp.services.accounts import decrypt_password, encrypt_password
from orders.models import CarrierRow, FixedAddress, OpeningNotice, Order, ServiceAccount
from orders.states import CarrierEventType, State


def snapshot_notices(
    openings: Sequence[Order], rows: Mapping[int | None, Sequence[CarrierRow]], progress: Mapping[int, Progress]
) -> None:
    completed = [order for order in openings if order.state == State.COMPLETED]
    OpeningNotice.objects.filter(
        order__any={order.pk for order in openings} - {order.pk for order in completed}
    ).delete()
    stored = {
        each.order_id: each for each in OpeningNotice.objects.filter(order__any=[order.pk for order in completed])
    }
    contracts = [order.contract_id for order in completed]
    tariff = load_tariff()
    addresses = dict(FixedAddress.objects.filter(contract__any=contracts).values_list("contract", "address"))
    accounts: dict[int, list[ServiceAccount]] = {contract: [] for contract in contracts}
    for account in ServiceAccount.objects.filter(contract__any=contracts).order_by("pk"):
        accounts[account.contract_id].append(account)

    new = []
    for order in completed:
        notice = stored.get(order.pk)
        if not notice:
            content = _content(order, tariff, accounts[order.contract_id], addresses.get(order.contract_id, ""))
            notice = OpeningNotice(order=order, sealed_content=encrypt_password(json.dumps(content)))
            new.append(notice)
        notice.opened_date = opened = date.fromisoformat(order.effects["completion"]["input"])
        theirs = in_order(rows[order.pk])
        that_day = [
            row for row in theirs if row.news != CarrierEventType.CHANGED and (row.day or opened) <= opened
        ] or theirs
        notice.line_id = next((row.line_id for row in [*that_day[::-1], *theirs] if row.line_id), "")
        notice.numbers = _in_order_asked(Options.of(order.options), progress[order.pk].numbers)
        record = progress[order.pk].record
        notice.details = record.details if record else {}
    insert_objects(new)
    update_objects(list(stored.values()))


def _in_order_asked(wanted: Options, told: Sequence[str]) -> list[str]:
    """The first is the main number."""
    new = iter(number for number in told if number not in wanted.known_numbers())
    return [*filter(None, [ordered.number or next(new, "") for ordered in wanted.numbers]), *new]


def _content(order: Order, tariff: Tariff, accounts: Sequence[ServiceAccount], ip_address: str) -> dict[str, Any]:
    customer = order.customer
    plan = tariff.plans[order.plan.code]
    wanted = Options.of(order.options)
    return {
        "customer": {
            name: getattr(customer, name)
            for name in ("code", "postcode", "address", "company_name", "department", "name")
        },
        "contract": order.contract.code,
        "site": order.contract.site,
        "plan": plan.name,
        "area": order.get_area_display(),
        "particulars": order.particulars,
        "options": [
            {"name": item.name, "role": item.role or "", "quantity": wanted.items[code]}
            for code, item in tariff.items.items()
            if code in wanted.items
        ],
        "fixed_ip": plan.fixed_ip,
        "ip_address": ip_address,
        "accounts": [
            {
                "kind": each.kind,
                "name": each.name,
                "domain": each.domain,
                "password": decrypt_password(each.sealed_password),
            }
            for each in accounts
        ],
    }
