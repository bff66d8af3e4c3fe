from typing import Any

from django import forms
from django.contrib import messages
from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.utils import timezone

from bssplatform.ops import notices
from bssplatform.ops.models import WEEKDAYS, Notice
from bssplatform.ops.views.base import OpsPage
from common.forms import Form, ParsedField, text_field
from common.japanese.eras import parse_moment
from tenants.console.pages import FormPage
from tenants.services.directory import all_tenants


class _AboutNotices(OpsPage):
    section = "ops_notices"


class NoticesPage(_AboutNotices):
    template = "ops/notices.html"

    def context(self) -> dict[str, Any]:
        now = timezone.now()
        return {
            "rows": Paginator(Notice.objects.order_by("-starts_at"), 50).get_page(self.request.GET.get("page")),
            "unfinished": set(notices.unfinished(now).values_list("pk", flat=True)),
            "now": now,
            "regular": notices.next_regular(now),
            "unreachable": [
                each for each in all_tenants() if not (each.suspended_at or (each.outage_email and each.works_email))
            ],
        }

    def post(self, request: HttpRequest) -> HttpResponseBase:
        key = request.POST.get("finish", "")
        notices.finish(by=self.by, notice=get_object_or_404(Notice, pk=key if key.isdecimal() else 0))
        messages.success(request, "終了して、テナントに連絡しました。")
        return redirect(request.path)


def _moment_field(label: str) -> ParsedField:
    widget = forms.DateTimeInput({"type": "datetime-local"}, format="%Y-%m-%dT%H:%M")
    return ParsedField(parse_moment, label=label, empty=None, widget=widget)


class NoticeForm(Form):
    conditions = {"ends_at": ("kind", [Notice.Kind.PLANNED.value, Notice.Kind.EMERGENCY.value])}
    kind = forms.ChoiceField(
        label="種別",
        choices=Notice.Kind.choices,
        widget=forms.RadioSelect,
        help_text="計画メンテナンスは、2週間以上先の日付にします。",
    )
    starts_at = _moment_field("開始・発生日時")
    ends_at = _moment_field("終了日時")
    text = text_field("内容", limit=2000, rows=5, help_text="メールと、停止中の画面に載ります。お客さまも読みます。")
    stops_service = forms.BooleanField(
        label="サービスを止める",
        required=False,
        help_text="この間、管理コンソール・マイページ・オンライン申込・API を停止の案内に切り替えます。",
    )


class NewNoticePage(_AboutNotices, FormPage):
    form_class = NoticeForm
    title, button, done = "お知らせの発行", "発行してメールを送る", "発行しました。"

    def initial(self) -> dict[str, Any]:
        return {"kind": Notice.Kind.PLANNED.value, "starts_at": timezone.localtime(), "stops_service": True}

    def save(self, values: dict[str, Any]) -> None:
        notices.announce(by=self.by, **values)


def _time_field(label: str) -> forms.TimeField:
    return forms.TimeField(label=label, widget=forms.TimeInput({"type": "time"}, format="%H:%M"))


class WindowForm(Form):
    is_enabled = forms.BooleanField(label="実施する", required=False)
    week = forms.TypedChoiceField(label="週", coerce=int, choices=[(week, f"第{week}") for week in (1, 2, 3, 4)])
    weekday = forms.TypedChoiceField(label="曜日", coerce=int, choices=WEEKDAYS)
    opens = _time_field("開始")
    closes = _time_field("終了")


class RegularWindowPage(_AboutNotices, FormPage):
    form_class = WindowForm
    title = "定期メンテナンス"
    introduction = (
        "毎月この時間帯は、停止の案内に切り替わります。メールは送らず、2週間前から各テナントのホームに表示します。"
    )

    def initial(self) -> dict[str, Any]:
        return vars(notices.regular_window())

    def save(self, values: dict[str, Any]) -> None:
        notices.set_regular_window(by=self.by, values=values)
