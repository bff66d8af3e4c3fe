"""Registers the kind of mail that notices are sent as."""

from django.apps import AppConfig


class OpsConfig(AppConfig):
    """The app that holds operators, their log and maintenance notices."""

    name = "bssplatform.ops"

    def ready(self) -> None:
        from alarms.services.outbox import MAIL_KINDS
        from bssplatform.ops.services.notices import NOTICE_MAIL

        MAIL_KINDS[NOTICE_MAIL] = "故障・メンテナンスのお知らせ"
