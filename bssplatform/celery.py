"""The Celery app that the workers and beat run."""

import os
import sys
from contextlib import suppress

from celery import Celery, Task
from celery.signals import task_postrun, task_prerun, worker_init
from django.core.exceptions import ImproperlyConfigured
from django.db import OperationalError, close_old_connections, connections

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


@task_prerun.connect
def _check_kept_connection(task: Task, **_: object) -> None:
    if not task.request.is_eager:
        close_old_connections()


@task_postrun.connect
def _close_connections(task: Task, **_: object) -> None:
    """Closes the connections after any task but a chunk. Those come in runs, and connecting is a tenth of each."""
    if not task.request.is_eager and task.name != "tenants.tasks.chunk":
        connections.close_all()
