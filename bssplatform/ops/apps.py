from django.apps import AppConfig


class OpsConfig(AppConfig):
    name = "bssplatform.ops"

    def ready(self) -> None:
        from alarms.services.outbox import MAIL_KINDS
        from bssplatform.ops.services.notices import NOTICE_MAIL

        MAIL_KINDS[NOTICE_MAIL] = "故障・メンテナンスのお知らせ"
