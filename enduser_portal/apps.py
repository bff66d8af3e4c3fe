"""Registers My Page's listing, kind of mail and erasure handler."""

from django.apps import AppConfig


class PortalConfig(AppConfig):
    name = "enduser_portal"

    def ready(self) -> None:
        from alarms.services.outbox import MAIL_KINDS
        from customers.hooks import erase_personal_data
        from enduser_portal.listings import LoginListing
        from enduser_portal.services.erasure import erase_login
        from enduser_portal.services.logins import PORTAL_MAIL
        from tenants.listings import register_listings

        register_listings(LoginListing)
        MAIL_KINDS[PORTAL_MAIL] = "マイページ(お客さま宛)"
        erase_personal_data.register(erase_login)
