"""The rules of money hold after each step of random histories.

`BSS_MONEY_MINUTES=60` searches unseeded for that long. A failure prints its steps, which `replay` plays again.
"""

import os
import time

import pytest
from hypothesis import Phase, Verbosity, seed, settings
from hypothesis.stateful import run_state_machine_as_test

from tests.billing.money.machine import MoneyMachine
from tests.billing.money.scenario import shorten
from tests.support.seeds import seeds

MINUTES = float(os.environ.get("BSS_MONEY_MINUTES", 0))
HISTORIES_PER_SEED = 6
RULES_PER_HISTORY = 25
SECONDS_TO_SHORTEN = 90


def run_machine(stripe, number, seconds_to_shorten=0):
    """Plays the histories of a seed, or unseeded ones if it is None. A failure names the steps that led to it."""
    scenarios = []

    def machine():
        return MoneyMachine(stripe, scenarios)

    options = settings(
        max_examples=HISTORIES_PER_SEED,
        stateful_step_count=RULES_PER_HISTORY,
        derandomize=False,
        # Hypothesis's own shrinking would play hundreds of histories.
        phases=[Phase.generate],
        report_multiple_bugs=False,
        verbosity=Verbosity.quiet,
    )
    try:
        run_state_machine_as_test(machine if number is None else seed(number)(machine), settings=options)
    except Exception as failure:
        steps, failure = shorten(stripe, scenarios[-1].steps, failure, seconds_to_shorten)
        listed = "".join(f"    {step!r},\n" for step in steps)
        raise AssertionError(f"{failure}\n\nreplay(stripe, [\n{listed}])") from failure
    return scenarios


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
