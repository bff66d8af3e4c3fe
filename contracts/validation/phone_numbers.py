"""Which contract holds a telephone number on a day."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from datetime import date
from typing import NamedTuple

from django.db import connection

from common.dates import date_text
from common.japanese.identifiers import phone_text
from contracts.models import ContractNumber
from contracts.validation.contract import Violation

_CUT_TO_CONTRACT = """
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
_OVERLAPS = """
    SELECT own.contract_id, own.number, holder.code, greatest(own.held_from, other.held_from)
    FROM contracts_contractnumber own
    JOIN contracts_contractnumber other ON other.number = own.number AND other.id <> own.id
    JOIN contracts_contract holder ON holder.id = other.contract_id
    WHERE own.contract_id = ANY(%s)
      AND own.held_from <= coalesce(other.held_to, 'infinity') AND other.held_from <= coalesce(own.held_to, 'infinity')
"""


class Holding(NamedTuple):
    first_day: date
    last_day: date
    contract_id: int


def clip_numbers_to_contracts(contract_ids: Collection[int]) -> None:
    with connection.cursor() as cursor:
        cursor.execute(_CUT_TO_CONTRACT, [list(contract_ids)])


def numbers_held_twice(contract_ids: Collection[int]) -> Iterator[Violation]:
    with connection.cursor() as cursor:
        cursor.execute(_OVERLAPS, [list(contract_ids)])
        for contract_id, number, holder, day in cursor:
            message = f"{phone_text(number)} は{date_text(day)}の時点で契約 {holder} でも使われています。"
            yield Violation(contract_id, "numbers", message)


def holdings(numbers: Collection[str]) -> dict[str, list[Holding]]:
    found = defaultdict(list)
    held = ContractNumber.objects.filter(number__in=numbers).exclude(held_from=None)
    for number, first_day, last_day, contract in held.values_list("number", "held_from", "held_to", "contract"):
        assert first_day
        found[number].append(Holding(first_day, last_day or date.max, contract))
    return found
