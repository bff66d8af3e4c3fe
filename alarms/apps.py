from django.apps import AppConfig


class AlarmsConfig(AppConfig):
    name = "alarms"

    def ready(self) -> None:
        from alarms.listing import MailListing
        from alarms.outbox import MAIL_SIMULATOR, deliver_due
        from tenants.clock import each_minute
        from tenants.listings import register_listings
        from tenants.simulators import register_simulator

        register_listings(MailListing)
        register_simulator(MAIL_SIMULATOR, "模擬メール(外部へ送らず、送信履歴に表示)")
        each_minute.register(deliver_due)
