from django.apps import AppConfig


class UsageConfig(AppConfig):
    name = "billing.usage"

    def ready(self) -> None:
        from billing.usage import rating
        from billing.usage.importer import CallImporter
        from billing.usage.listings import CallListing, SuspenseListing
        from contracts.catalog.store import tariff_changed
        from contracts.rewriting import contracts_changed
        from tenants.configuration import settings_changed
        from tenants.imports.uploads import register_importer
        from tenants.listings import register_listings

        register_importer(CallImporter)
        register_listings(CallListing, SuspenseListing)
        contracts_changed.register(rating.after_contract_change)
        tariff_changed.register(rating.after_tariff_change)
        settings_changed.register(rating.after_settings_change)
