from django.apps import AppConfig


class CustomersConfig(AppConfig):
    name = "customers"

    def ready(self) -> None:
        from customers.importers import CustomerImporter
        from customers.listings import CustomerListing
        from tenants.imports.uploads import register_importer
        from tenants.listings import register_listings

        register_importer(CustomerImporter)
        register_listings(CustomerListing)
