import os

from celery import Celery

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "bssplatform.settings")

app = Celery("bssplatform", include=["tenants.tasks", "alarms.tasks"])
app.config_from_object("django.conf:settings", namespace="CELERY")
app.set_default()
