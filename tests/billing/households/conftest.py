import pytest

from tests.docs.recipes import write_catalog


@pytest.fixture
def cook(new_reseller, tmp_path):
    """Makes a reseller with customers C1 and C2, whose catalog has some recipes. It bills December 2025 first."""

    def make(*parts, **options):
        reseller = new_reseller(catalogs=[write_catalog(tmp_path, *parts)], **options)
        reseller.add_customers("C1", "C2")
        return reseller

    return make


@pytest.fixture
def home(new_reseller):
    reseller = new_reseller(catalogs=["consumer"])
    reseller.add_customers("C1", "C2", method="クレジットカード")
    return reseller
