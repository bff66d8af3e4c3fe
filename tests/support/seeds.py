import pytest


def seeds(count, quick=1):
    """Returns seeds as test parameters. `make test-quick` takes only the first `quick` of them."""
    return [pytest.param(seed, marks=pytest.mark.slow if seed >= quick else ()) for seed in range(count)]
