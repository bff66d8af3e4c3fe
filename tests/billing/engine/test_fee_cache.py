"""The fee cache is shared among contracts, and must never be the reason for an amount."""

from random import Random

import pytest

from billing.engine.month import charges_of
from billing.engine.rules import fees
from billing.engine.usage_month import UsageMonth
from common.errors import Refused
from tests.support.random_contracts import MONTHS, random_contract, random_tariff
from tests.support.tariffs import charges, contract, tariff_of


def all_charges(tariff, contracts):
    results = []
    for timeline in contracts:
        for month in MONTHS:
            try:
                results.append(charges_of(UsageMonth(tariff, timeline, month, 1)))
            except Refused as refusal:
                results.append(str(refusal))
    return results


@pytest.mark.parametrize("seed", range(12))
def test_every_contract_costs_the_same_with_the_cache_as_without_it(seed, monkeypatch):
    random = Random(seed)
    tariff = random_tariff(random)
    contracts = [random_contract(random, tariff, index) for index in range(1, 41)]
    with_cache = all_charges(tariff, contracts)
    assert any(tariff.fee_cache.values())

    monkeypatch.setattr(fees, "cached_fees", lambda *_: None)
    assert all_charges(tariff, contracts) == with_cache


def test_changing_one_contracts_fee_cannot_change_anothers():
    tariff = tariff_of()
    (fee,) = charges(tariff, contract("a", "2025-01-01"), "2026-01")
    fee.amount -= 100
    with pytest.raises(TypeError, match="shared among contracts"):
        fee.facts["discounted"] = True
    fee.facts = fee.facts | {"discounted": True}

    (other,) = charges(tariff, contract("a", "2025-06-01"), "2026-01")
    assert other.amount == 3100
    assert "discounted" not in other.facts
