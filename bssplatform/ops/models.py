"""The platform's own tables, which belong to no tenant. Their times follow the real clock, never a sandbox's."""

from datetime import time

from django.db import models
from django.utils import timezone

from tenants.isolation.scoping import PlatformModel

WEEKDAYS = list(enumerate(f"{day}曜日" for day in "月火水木金土日"))


class Operator(PlatformModel):
    """A person who runs the platform, and signs in at /ops/."""

    username = models.CharField(max_length=30, unique=True)
    password_hash = models.CharField(max_length=256)
    must_change_password = models.BooleanField(default=True)
    is_disabled = models.BooleanField(default=False)


class OperatorSignIn(PlatformModel):
    """An operator's session. The cookie holds the token whose hash is here."""

    operator = models.ForeignKey(Operator, models.CASCADE, related_name="sign_ins")
    token_hash = models.CharField(max_length=64, unique=True)
    expires_at = models.DateTimeField()


class LogEntry(PlatformModel):
    """A record of what an operator did outside any tenant. What they do inside one is in that tenant's audit log."""

    at = models.DateTimeField(default=timezone.now)
    operator = models.CharField(max_length=30)
    action = models.CharField(max_length=100)
    subject = models.CharField(max_length=300)


class Notice(PlatformModel):
    """An announcement to every tenant of maintenance or an outage."""

    class Kind(models.TextChoices):
        """What a notice announces."""

        PLANNED = "planned", "計画メンテナンス"
        EMERGENCY = "emergency", "緊急メンテナンス"
        OUTAGE = "outage", "故障"

    kind = models.CharField(max_length=10, choices=Kind)
    text = models.TextField()
    starts_at = models.DateTimeField()
    ends_at = models.DateTimeField(null=True)
    """An outage has none until it is over."""
    stops_service = models.BooleanField()
    is_cancelled = models.BooleanField(default=False)


class RegularWindow(PlatformModel):
    """The monthly maintenance window, such as each third Thursday from 0:00 to 8:00. There is at most one row."""

    is_enabled = models.BooleanField("実施する", default=False)
    week = models.PositiveSmallIntegerField("週", choices=[(week, f"第{week}") for week in (1, 2, 3, 4)], default=3)
    weekday = models.PositiveSmallIntegerField("曜日", choices=WEEKDAYS, default=3)
    opens = models.TimeField("開始", default=time(0))
    closes = models.TimeField("終了", default=time(8))
