from django.apps import AppConfig


class PortalConfig(AppConfig):
    name = "enduser_portal"

    def ready(self) -> None:
        from alarms.outbox import LETTERS
        from enduser_portal.logins import PORTAL_MAIL

        LETTERS[PORTAL_MAIL] = "マイページ(お客さま宛)"
