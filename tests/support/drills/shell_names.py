"""The names that a drill's code can use in `bss shell`. They are imported here so that a rename is noticed."""

from django.core.files.base import ContentFile
from django.core.files.storage import default_storage

from alarms.services.outbox import OutgoingMail, queue_mail
from billing.invoices.jobs import PRINT_JOB
from billing.payments.services.settings import change_collection_settings
from tenants import temp_files
from tenants.isolation.context import tenant_scope
from tenants.jobs.runner import start_job
from tenants.models import Account
from tenants.permissions import Actor
from tenants.services.directory import find_tenant

__all__ = [
    "PRINT_JOB",
    "Account",
    "Actor",
    "ContentFile",
    "OutgoingMail",
    "change_collection_settings",
    "default_storage",
    "find_tenant",
    "queue_mail",
    "start_job",
    "temp_files",
    "tenant_scope",
]
