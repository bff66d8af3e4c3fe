import pytest


def seeds(count):
    """`make test` takes the first, and `make test-all` every one."""
    return [pytest.param(seed, marks=[pytest.mark.slow] * (seed > 0)) for seed in range(count)]
