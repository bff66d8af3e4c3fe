"""The app's configuration."""

from django.apps import AppConfig


class CustomersConfig(AppConfig):
    """Registers the customer import and the customer list at start-up."""

    name = "customers"

    def ready(self) -> None:
        from customers.importers import CustomerImporter
        from customers.listings import CustomerListing
        from tenants.imports.uploads import register_importer
        from tenants.listings import register_listings

        register_importer(CustomerImporter)
        register_listings(CustomerListing)
