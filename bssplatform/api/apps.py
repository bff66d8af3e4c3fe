from django.apps import AppConfig


class ApiConfig(AppConfig):
    name = "bssplatform.api"

    def ready(self) -> None:
        from bssplatform.api import idempotency
        from bssplatform.api.tokens.listings import TokenListing
        from customers import hooks as customers_hooks
        from tenants.hooks import each_minute
        from tenants.listings import register_listings

        register_listings(TokenListing)
        customers_hooks.erase_personal_data.register(idempotency.erase_replies)
        each_minute.register(idempotency.discard_old_replies)
