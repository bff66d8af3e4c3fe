"""Registers the app's importers, lists and hook receivers."""

from django.apps import AppConfig


class UsageConfig(AppConfig):
    """The Django app for calls and meters."""

    name = "billing.usage"

    def ready(self) -> None:
        from billing.usage.importers import meters
        from billing.usage.importers.calls import MOBILE_CALLS, CallImporter, MobileCallImporter
        from billing.usage.listings import USAGE_LISTINGS
        from billing.usage.services import rating
        from contracts.catalog.hooks import tariff_changed
        from contracts.hooks import contracts_changed
        from tenants.feeds.mappings import register_feeds
        from tenants.hooks import settings_changed
        from tenants.imports.uploads import register_importer
        from tenants.listings import register_listings

        for importer in (CallImporter, MobileCallImporter, meters.MeterImporter, meters.ReadingImporter):
            register_importer(importer)
        register_feeds(MOBILE_CALLS)
        register_listings(*USAGE_LISTINGS)
        contracts_changed.register(rating.after_contract_change)
        tariff_changed.register(rating.after_tariff_change)
        settings_changed.register(rating.after_settings_change)
