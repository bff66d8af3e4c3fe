from typing import Any

from django.contrib import messages
from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.utils import timezone

from bssplatform.ops.forms import NoticeForm, WindowForm
from bssplatform.ops.models import Notice
from bssplatform.ops.services import notices
from bssplatform.ops.views.base import OpsPage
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


class NewNoticePage(_AboutNotices, FormPage):
    form_class = NoticeForm
    title = "お知らせの発行"
    button = "発行してメールを送る"
    done = "発行しました。"

    def initial(self) -> dict[str, Any]:
        return {"kind": Notice.Kind.PLANNED.value, "starts_at": timezone.localtime(), "stops_service": True}

    def save(self, values: dict[str, Any]) -> None:
        notices.announce(by=self.by, **values)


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
