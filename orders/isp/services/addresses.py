"""The pool of fixed IP addresses."""

import ipaddress
from datetime import date, datetime

from django.db.models import F, Min, Q, QuerySet

from common.bulk import insert_objects
from common.dates import DAY, at_jst, day_in_japan
from common.errors import Refused
from common.japanese.text import fold
from orders.models import FixedAddress, ServiceAccount
from tenants.audit.log import Change, record, record_all
from tenants.hooks import DueWork
from tenants.locking import tenant_transaction
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

_MAX_AT_ONCE = 4096


def is_over(today: date) -> Q:
    """Of a row's contract."""
    return Q(contract__abandoned=True) | Q(contract__end_date__lt=today)


def parse_addresses(text: str) -> list[str]:
    """Addresses, ranges such as 192.0.2.8-192.0.2.15, and networks less their first and last address."""
    found: list[ipaddress.IPv4Address] = []
    for part in fold(text).replace(",", " ").split():
        try:
            if "/" in part:
                network = ipaddress.IPv4Network(part)
                edge = int(network.num_addresses > 2)
                first = network[edge]
                last = network[-1 - edge]
            else:
                start, _, end = part.replace("~", "-").partition("-")
                first = ipaddress.IPv4Address(start)
                last = ipaddress.IPv4Address(end or start)
        except ValueError:
            raise Refused(f"「{part[:40]}」は、IPv4 のアドレス・範囲・ネットワークとして読めません。") from None
        if last < first:
            raise Refused(f"「{part}」は、範囲の前後が逆です。")
        if len(found) + int(last) - int(first) >= _MAX_AT_ONCE:
            raise Refused(f"一度に指定できるのは {_MAX_AT_ONCE:,} 個までです。")
        found += map(ipaddress.IPv4Address, range(int(first), int(last) + 1))
    bad = next((each for each in found if each.is_loopback or each.is_multicast or each.is_unspecified), None)
    if bad:
        raise Refused(f"{bad} は回線に割り当てられないアドレスです。")
    return [str(address) for address in sorted(set(found))]


def _span(addresses: list[str]) -> dict[str, object]:
    return {"最初": addresses[0], "最後": addresses[-1], "個数": len(addresses)}


def add_addresses(*, actor: Actor, addresses: list[str]) -> None:
    with tenant_transaction(actor, Permission.TENANT_SETTINGS):
        known = set(FixedAddress.objects.filter(address__in=addresses).values_list("address", flat=True))
        new = [address for address in addresses if address not in known]
        if new:
            insert_objects([FixedAddress(address=address) for address in new])
            record(actor, "固定IPアドレスの追加", "固定IPアドレス", after=_span(new))
            assign_fixed_addresses(actor)


def remove_addresses(*, actor: Actor, addresses: list[str]) -> None:
    with tenant_transaction(actor, Permission.TENANT_SETTINGS) as tenant:
        named = FixedAddress.objects.filter(address__in=addresses)
        used = named.exclude(contract=None).exclude(is_over(tenant.today())).first()
        if used:
            raise Refused(f"{used.address} は契約に割り当てられています。", field="addresses")
        if not named.delete()[0]:
            raise Refused("登録されていないアドレスです。", field="addresses")
        record(actor, "固定IPアドレスの削除", "固定IPアドレス", before=_span(addresses))


def awaiting_address(today: date) -> QuerySet[ServiceAccount]:
    return ServiceAccount.objects.filter(needs_fixed_ip=True, contract__fixed_address=None).exclude(is_over(today))


def assign_fixed_addresses(actor: Actor) -> None:
    """To as many as there are addresses for. Unused ones go first, then the longest idle."""
    today = actor.tenant.today()
    changes = []
    waiting = list(awaiting_address(today).select_related("contract").order_by("pk"))
    if not waiting:
        return
    free = FixedAddress.objects.filter(Q(contract=None) | is_over(today))
    ordered = free.order_by(F("contract__end_date").asc(nulls_first=True), "address")[: len(waiting)]
    for account, address in zip(waiting, ordered, strict=False):
        address.contract = contract = account.contract
        address.save()
        after = {"IPアドレス": address.address}
        changes.append(Change("固定IPアドレスの割当", f"契約 {contract.code}", {}, after, contract.first_customer_id))
    record_all(actor, changes)


def next_assignment(tenant: Tenant, until: datetime) -> DueWork | None:
    """An address comes free when its contract's last day has passed."""
    day = day_in_japan(until)
    if not awaiting_address(day).exists():
        return None
    ended = FixedAddress.objects.filter(contract__end_date__lt=day).aggregate(first=Min("contract__end_date"))["first"]
    return DueWork(at_jst(ended + DAY), "固定IPアドレスの割当", assign_fixed_addresses) if ended else None
