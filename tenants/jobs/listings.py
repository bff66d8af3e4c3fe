"""The list of background jobs."""

import django_filters
from django import forms
from django.db.models import F, Q, QuerySet

from common.listing import Column, choice_filter
from tenants.console.pages import ANY_PERMISSION
from tenants.console.routing import console_url
from tenants.jobs.kinds import JOB_KINDS
from tenants.listings import TenantListing
from tenants.models import Job
from tenants.permissions import Actor

_STATE_COLOURS = {"待機中": "yellow", "実行中": "blue", "完了": "green", "失敗": "red", "エラーあり": "red"}


def visible_jobs(actor: Actor) -> QuerySet[Job]:
    """Returns the jobs that the actor started, or whose kind's results the actor may see."""
    kinds = [name for name, kind in JOB_KINDS.items() if actor.can(kind.result_permission)]
    return Job.objects.filter(Q(kind__in=kinds) | Q(started_by=actor.name))


class JobListing(TenantListing):
    """The jobs that the account may see, newest first."""

    kind = "jobs"
    title = "処理履歴"
    permissions = ANY_PERMISSION
    empty_text = "一括登録や締め処理を実行すると、ここに結果が残ります。"
    columns = [
        Column("開始日時", "created_at", "code", sort="pk"),
        Column("処理", "title", link=lambda job: console_url("job", job.pk)),
        Column(
            "状態",
            lambda job: "エラーあり" if job.first_error else job.get_state_display(),
            "badge",
            colours=_STATE_COLOURS,
        ),
        Column("実行者", "started_by"),
        Column("終了日時", "finished_at", "code"),
    ]

    def rows(self) -> QuerySet[Job]:
        return visible_jobs(self.actor).defer("result").annotate(first_error=F("result__errors__0")).order_by("-pk")

    def filters(self) -> dict[str, django_filters.Filter]:
        return {
            "state": choice_filter("state", "状態", Job.State.choices),
            "kind": django_filters.CharFilter(widget=forms.HiddenInput),
        }
