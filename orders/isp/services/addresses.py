"""Manages the pool of fixed IP addresses, and assigns them to contracts."""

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
from tenants.locking import LockArea, lock, write_transaction
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

_MAX_ADDRESSES_PER_REQUEST = 4096


def contract_is_over(today: date) -> Q:
    """Returns a filter for the rows whose contract has ended or was abandoned."""
    return Q(contract__abandoned=True) | Q(contract__end_date__lt=today)


def parse_addresses(text: str) -> list[str]:
    """Parses addresses, ranges such as 192.0.2.8-192.0.2.15 and networks into a sorted list of addresses."""
    addresses: list[ipaddress.IPv4Address] = []
    for part in fold(text).replace(",", " ").split():
        first, last = _parse_range(part)
        count = int(last) - int(first) + 1
        if len(addresses) + count > _MAX_ADDRESSES_PER_REQUEST:
            raise Refused(f"一度に指定できるのは {_MAX_ADDRESSES_PER_REQUEST:,} 個までです。")
        addresses += map(ipaddress.IPv4Address, range(int(first), int(last) + 1))
    for address in addresses:
        if address.is_loopback or address.is_multicast or address.is_unspecified:
            raise Refused(f"{address} は回線に割り当てられないアドレスです。")
    return [str(address) for address in sorted(set(addresses))]


def _parse_range(text: str) -> tuple[ipaddress.IPv4Address, ipaddress.IPv4Address]:
    """Returns the first and last usable address of a single address, a range or a network."""
    try:
        if "/" in text:
            network = ipaddress.IPv4Network(text)
            if network.num_addresses > 2:  # Leave out the network address and the broadcast address.
                return network[1], network[-2]
            return network[0], network[-1]
        start, _, end = text.replace("~", "-").partition("-")
        first = ipaddress.IPv4Address(start)
        last = ipaddress.IPv4Address(end or start)
    except ValueError:
        raise Refused(f"「{text[:40]}」は、IPv4 のアドレス・範囲・ネットワークとして読めません。") from None
    if last < first:
        raise Refused(f"「{text}」は、範囲の前後が逆です。")
    return first, last


def _audit_summary(addresses: list[str]) -> dict[str, object]:
    return {"最初": addresses[0], "最後": addresses[-1], "個数": len(addresses)}


def add_addresses(*, actor: Actor, addresses: list[str]) -> None:
    """Adds the addresses that the pool lacks, and assigns them to the contracts that are waiting for one."""
    with write_transaction(actor, Permission.TENANT_SETTINGS, locks=[LockArea.CONTRACT_IDS]):
        known = set(FixedAddress.objects.filter(address__in=addresses).values_list("address", flat=True))
        new = [address for address in addresses if address not in known]
        if new:
            insert_objects([FixedAddress(address=address) for address in new])
            record(actor, "固定IPアドレスの追加", "固定IPアドレス", after=_audit_summary(new))
            assign_fixed_addresses(actor)


def remove_addresses(*, actor: Actor, addresses: list[str]) -> None:
    """Removes addresses from the pool. Refuses if a contract that is not over holds one of them."""
    with write_transaction(actor, Permission.TENANT_SETTINGS, locks=[LockArea.CONTRACT_IDS]) as tenant:
        listed = FixedAddress.objects.filter(address__in=addresses)
        used = listed.exclude(contract=None).exclude(contract_is_over(tenant.today())).first()
        if used:
            raise Refused(f"{used.address} は契約に割り当てられています。", field="addresses")
        deleted, _ = listed.delete()
        if not deleted:
            raise Refused("登録されていないアドレスです。", field="addresses")
        record(actor, "固定IPアドレスの削除", "固定IPアドレス", before=_audit_summary(addresses))


def accounts_awaiting_address(today: date) -> QuerySet[ServiceAccount]:
    """Returns the accounts that need a fixed IP address and have none."""
    return ServiceAccount.objects.filter(needs_fixed_ip=True, contract__fixed_address=None).exclude(
        contract_is_over(today)
    )


def assign_fixed_addresses(actor: Actor) -> None:
    """Gives free addresses to the waiting accounts, oldest account first.

    Addresses that were never used go first, then those that have been idle longest.
    """
    lock(LockArea.CONTRACT_IDS)
    today = actor.tenant.today()
    changes = []
    waiting = list(accounts_awaiting_address(today).select_related("contract").order_by("pk"))
    if not waiting:
        return
    free = FixedAddress.objects.filter(Q(contract=None) | contract_is_over(today))
    best_first = free.order_by(F("contract__end_date").asc(nulls_first=True), "address")[: len(waiting)]
    for account, address in zip(waiting, best_first, strict=False):
        contract = account.contract
        address.contract = contract
        address.save()
        after = {"IPアドレス": address.address}
        changes.append(Change("固定IPアドレスの割当", f"契約 {contract.code}", {}, after, contract.first_customer_id))
    record_all(actor, changes)


def next_assignment(tenant: Tenant, until: datetime) -> DueWork | None:
    """Returns an assignment as work for the tenant's clock, if an account waits and an address is free by `until`.

    An address comes free when its contract's last day has passed.
    """
    day = day_in_japan(until)
    if not accounts_awaiting_address(day).exists():
        return None
    ended = FixedAddress.objects.filter(contract__end_date__lt=day).aggregate(first=Min("contract__end_date"))["first"]
    return (
        DueWork(at_jst(ended + DAY), "固定IPアドレスの割当", assign_fixed_addresses, locks=[LockArea.CONTRACT_IDS])
        if ended
        else None
    )
