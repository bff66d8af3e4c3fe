import pytest


def seeds(count, quick=1):
    """`make test` takes the first `quick` of them, and `make test-all` every one."""
    return [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= quick)) for seed in range(count)]
