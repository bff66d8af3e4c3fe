"""The app's configuration."""

from django.apps import AppConfig


class AlarmsConfig(AppConfig):
    """Registers this app's lists, the mail simulator and the mail of password links at start-up."""

    name = "alarms"

    def ready(self) -> None:
        from alarms.listings import MailListing, RecipientListing
        from alarms.services.outbox import MAIL_KINDS, MAIL_SIMULATOR
        from alarms.services.staff_mail import ACCOUNT_MAIL, queue_password_link
        from alarms.webhooks.listings import DeliveryListing, EndpointListing
        from tenants.hooks import mail_password_link
        from tenants.listings import register_listings
        from tenants.services.simulators import register_simulator

        register_listings(MailListing, RecipientListing, EndpointListing, DeliveryListing)
        register_simulator(MAIL_SIMULATOR, "模擬メール(外部へ送らず、送信履歴に表示)")
        mail_password_link.register(queue_password_link)
        MAIL_KINDS[ACCOUNT_MAIL] = "アカウントの招待・再発行"
