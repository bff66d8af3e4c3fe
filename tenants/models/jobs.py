"""The record of a background job."""

from django.db import models
from django.utils import timezone

from tenants.isolation.scoping import WITHIN_TENANT, TenantModel
from tenants.models.accounts import Account


class Job(TenantModel):
    """A background job: long work that staff asked for, with its progress and its result."""

    class State(models.TextChoices):
        """How far the job has got."""

        WAITING = "waiting", "待機中"
        RUNNING = "running", "実行中"
        DONE = "done", "完了"
        FAILED = "failed", "失敗"

    kind = models.CharField(max_length=60)
    title = models.CharField(max_length=400)
    arguments = models.JSONField(default=dict)
    account = models.ForeignKey(Account, related_name="+", **WITHIN_TENANT)
    started_by = models.CharField(max_length=60, default="")
    permissions = models.JSONField(default=list)
    """The permissions of whoever started it, which for an API token are fewer than its account's."""
    state = models.CharField(max_length=10, choices=State, default=State.WAITING)
    attempts = models.PositiveSmallIntegerField(default=0)
    progress = models.CharField(max_length=200, default="")
    result = models.JSONField(default=dict)
    error = models.TextField(default="")
    created_at = models.DateTimeField(default=timezone.now)
    finished_at = models.DateTimeField(null=True)

    class Meta:
        indexes = [models.Index(fields=["tenant", "finished_at"], name="job_by_end")]
