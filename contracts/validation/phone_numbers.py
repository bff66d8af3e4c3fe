"""Tracks which contract holds a phone number on each day, and checks that only one does."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from datetime import date
from typing import NamedTuple

from django.db import connection

from common.dates import date_text
from common.japanese.identifiers import phone_text
from contracts.models import ContractNumber
from contracts.validation.contract import Violation
from tenants.locking import LockArea, lock

_CLIP_TO_CONTRACT_SQL = """
    UPDATE contracts_contractnumber number SET held_from = cut.held_from, held_to = cut.held_to
    FROM (
        SELECT own.id, held_until AS held_to,
               CASE WHEN contract.start_date IS NOT NULL AND held_since <= coalesce(held_until, 'infinity')
                    THEN held_since END AS held_from
        FROM contracts_contractnumber own JOIN contracts_contract contract ON contract.id = own.contract_id,
             greatest(own.start_date, contract.start_date) held_since, least(own.end_date, contract.end_date) held_until
        WHERE own.contract_id = ANY(%s)
    ) cut
    WHERE number.id = cut.id AND (number.held_from, number.held_to) IS DISTINCT FROM (cut.held_from, cut.held_to)
"""
_OVERLAPS_SQL = """
    SELECT own.contract_id, own.number, holder.code, greatest(own.held_from, other.held_from)
    FROM contracts_contractnumber own
    JOIN contracts_contractnumber other ON other.number = own.number AND other.id <> own.id
    JOIN contracts_contract holder ON holder.id = other.contract_id
    WHERE own.contract_id = ANY(%s)
      AND own.held_from <= coalesce(other.held_to, 'infinity') AND other.held_from <= coalesce(own.held_to, 'infinity')
"""


class Holding(NamedTuple):
    """The days on which one contract holds a phone number. `last_day` is `date.max` if there is no end."""

    first_day: date
    last_day: date
    contract_id: int


def clip_numbers_to_contracts(contract_ids: Collection[int]) -> None:
    """Updates `held_from` and `held_to` of the contracts' numbers: their own dates, truncated to the contract's."""
    if not ContractNumber.objects.filter(contract__any=contract_ids).exists():
        return
    lock(LockArea.PHONE_NUMBERS)  # Or two changes could each give the same number to a contract, and not see the other.
    with connection.cursor() as cursor:
        cursor.execute(_CLIP_TO_CONTRACT_SQL, [list(contract_ids)])


def numbers_held_twice(contract_ids: Collection[int]) -> Iterator[Violation]:
    """Yields a violation for each of the contracts' phone numbers that is held twice on some day."""
    with connection.cursor() as cursor:
        cursor.execute(_OVERLAPS_SQL, [list(contract_ids)])
        for contract_id, number, holder, day in cursor:
            message = f"{phone_text(number)} は{date_text(day)}の時点で契約 {holder} でも使われています。"
            yield Violation(contract_id, "numbers", message)


def holdings(numbers: Collection[str]) -> dict[str, list[Holding]]:
    """Returns the periods in which contracts hold each of the phone numbers, by number."""
    by_number = defaultdict(list)
    held = ContractNumber.objects.filter(number__in=numbers).exclude(held_from=None)
    for number, first_day, last_day, contract in held.values_list("number", "held_from", "held_to", "contract"):
        assert first_day
        by_number[number].append(Holding(first_day, last_day or date.max, contract))
    return by_number
