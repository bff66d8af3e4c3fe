from django.apps import AppConfig


class OpsConfig(AppConfig):
    name = "bssplatform.ops"

    def ready(self) -> None:
        from alarms.outbox import LETTERS
        from bssplatform.ops.notices import NOTICE_MAIL

        LETTERS[NOTICE_MAIL] = "故障・メンテナンスのお知らせ"
