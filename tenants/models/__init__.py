"""The models of tenants, staff accounts, the audit log, feed mappings and background jobs."""

from tenants.models.accounts import Account, Attempt, PermissionGroup, SavedView, SignIn
from tenants.models.audit import AuditEntry, PersonalKey
from tenants.models.chunks import Chunk
from tenants.models.feeds import FeedMapping
from tenants.models.jobs import Job
from tenants.models.tenant import Tenant

__all__ = [
    "Account",
    "Attempt",
    "AuditEntry",
    "Chunk",
    "FeedMapping",
    "Job",
    "PermissionGroup",
    "PersonalKey",
    "SavedView",
    "SignIn",
    "Tenant",
]
