"""The rules of money hold after each step of random histories.

`BSS_MONEY_MINUTES=60` searches unseeded for that long. A failure prints its steps, which `replay` plays again.
"""

import os
import time

import pytest

from tests.billing.money.machine import run_machine
from tests.support.seeds import seeds

MINUTES = float(os.environ.get("BSS_MONEY_MINUTES", 0))
SECONDS_TO_SHORTEN = 90


@pytest.mark.skipif(MINUTES > 0, reason="The unseeded search runs instead.")
@pytest.mark.parametrize("number", seeds(3))
def test_the_rules_hold_after_every_step(stripe, number):
    run_machine(stripe, number)


@pytest.mark.skipif(not MINUTES, reason="BSS_MONEY_MINUTES is not set.")
def test_the_rules_hold_in_an_unseeded_search(stripe):
    deadline = time.monotonic() + MINUTES * 60
    histories = steps = 0
    while time.monotonic() < deadline:
        scenarios = run_machine(stripe, None, SECONDS_TO_SHORTEN)
        histories += len(scenarios)
        steps += sum(len(scenario.steps) for scenario in scenarios)
    print(f"{histories} histories of {steps} steps in all")
