import pytest


def seeds(count):
    """`make test` takes the first two, and `make test-all` every one."""
    return [pytest.param(seed, marks=[pytest.mark.slow] * (seed > 1)) for seed in range(count)]
