"""Registers the API's list and hook handlers."""

from django.apps import AppConfig


class ApiConfig(AppConfig):
    """The app that holds API tokens and stored replies."""

    name = "bssplatform.api"

    def ready(self) -> None:
        from bssplatform.api import idempotency
        from bssplatform.api.tokens.listings import TokenListing
        from customers.hooks import erase_personal_data
        from tenants.hooks import each_minute
        from tenants.listings import register_listings

        register_listings(TokenListing)
        erase_personal_data.register(idempotency.erase_replies)
        each_minute.register(idempotency.discard_old_replies)
