"""The Celery app that the workers and beat run."""

import os
import sys
from contextlib import suppress

from celery import Celery
from celery.signals import worker_init
from django.core.exceptions import ImproperlyConfigured
from django.db import OperationalError

from bssplatform.database.startup import check_connection

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "bssplatform.settings")

app = Celery("bssplatform")
app.config_from_object("django.conf:settings", namespace="CELERY")
app.autodiscover_tasks()
app.set_default()


@worker_init.connect
def _refuse_unsafe_database(**_: object) -> None:
    try:
        with suppress(OperationalError):  # Each task connects anew, and is checked then.
            check_connection()
    except ImproperlyConfigured as error:
        sys.exit(f"Error: {error}")  # Celery would log any other exception, and go on.
