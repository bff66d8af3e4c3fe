"""The pages for notices of maintenance and outages."""

from typing import Any

from django.contrib import messages
from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.utils import timezone

from bssplatform.ops.forms import NoticeForm, RegularWindowForm
from bssplatform.ops.models import Notice
from bssplatform.ops.services import notices
from bssplatform.ops.views.base import OpsPage
from tenants.console.pages import FormPage
from tenants.models import Tenant
from tenants.services.directory import all_tenants

_NOTICES_PER_PAGE = 50


def _lacks_a_contact(tenant: Tenant) -> bool:
    return not tenant.suspended_at and not (tenant.outage_email and tenant.works_email)


class _NoticeSectionPage(OpsPage):
    section = "ops_notices"


class NoticesPage(_NoticeSectionPage):
    """The page that lists the notices, and ends or cancels one."""

    template = "ops/notices.html"

    def context(self) -> dict[str, Any]:
        now = timezone.now()
        return {
            "rows": Paginator(Notice.objects.order_by("-starts_at"), _NOTICES_PER_PAGE).get_page(
                self.request.GET.get("page")
            ),
            "unfinished": set(notices.unfinished_notices(now).values_list("pk", flat=True)),
            "now": now,
            "regular": notices.next_regular_stoppage(now),
            "unreachable": [tenant for tenant in all_tenants() if _lacks_a_contact(tenant)],
        }

    def post(self, request: HttpRequest) -> HttpResponseBase:
        notice_id = request.POST.get("finish", "")
        notice = get_object_or_404(Notice, pk=notice_id if notice_id.isdecimal() else 0)
        notices.finish_notice(by=self.by, notice=notice)
        messages.success(request, "終了して、テナントに連絡しました。")
        return redirect(request.path)


class NewNoticePage(_NoticeSectionPage, FormPage):
    """The page that publishes a notice."""

    form_class = NoticeForm
    title = "お知らせの発行"
    button = "発行してメールを送る"
    done = "発行しました。"

    def initial(self) -> dict[str, Any]:
        return {"kind": Notice.Kind.PLANNED.value, "starts_at": timezone.localtime(), "stops_service": True}

    def save(self, values: dict[str, Any]) -> None:
        notices.publish_notice(by=self.by, **values)


class RegularWindowPage(_NoticeSectionPage, FormPage):
    """The page that sets the monthly maintenance window."""

    form_class = RegularWindowForm
    title = "定期メンテナンス"
    introduction = (
        "毎月この時間帯は、停止の案内に切り替わります。メールは送らず、2週間前から各テナントのホームに表示します。"
    )

    def initial(self) -> dict[str, Any]:
        return vars(notices.regular_window())

    def save(self, values: dict[str, Any]) -> None:
        notices.set_regular_window(by=self.by, values=values)
