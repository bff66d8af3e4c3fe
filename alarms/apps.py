from django.apps import AppConfig


class AlarmsConfig(AppConfig):
    name = "alarms"

    def ready(self) -> None:
        from alarms.listings import MailListing, RecipientListing
        from alarms.services.outbox import MAIL_KINDS, MAIL_SIMULATOR
        from alarms.services.staff_mail import ACCOUNT_MAIL, mail_link
        from alarms.webhooks.listings import DeliveryListing, EndpointListing
        from tenants import hooks as tenants_hooks
        from tenants.listings import register_listings
        from tenants.services.simulators import register_simulator

        register_listings(MailListing, RecipientListing, EndpointListing, DeliveryListing)
        register_simulator(MAIL_SIMULATOR, "模擬メール(外部へ送らず、送信履歴に表示)")
        tenants_hooks.mail_password_link.register(mail_link)
        MAIL_KINDS[ACCOUNT_MAIL] = "アカウントの招待・再発行"
