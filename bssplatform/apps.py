from django.apps import AppConfig


class PlatformConfig(AppConfig):
    name = "bssplatform"

    def ready(self) -> None:
        import bssplatform.celery  # noqa: F401
