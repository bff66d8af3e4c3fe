"""Start-up of every process: loads the Celery app and tunes the garbage collector."""

import gc

from django.apps import AppConfig


class PlatformConfig(AppConfig):
    """The app that provides the `bss` commands."""

    name = "bssplatform"

    def ready(self) -> None:
        import bssplatform.celery  # noqa: F401

        # Billing and imports make millions of short-lived objects, which the default of 700 would scan over and over.
        gc.set_threshold(50_000)
        gc.freeze()
        gc.enable()
