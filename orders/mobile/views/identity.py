import io
from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404

from common.forms import FilesField, Form, ParsedField, text_field
from common.japanese.eras import parse_moment, parse_month
from common.web.downloads import download, download_untrusted
from contracts.catalog.enums import Service
from contracts.models import Contract
from orders.fibre.forms import choice_field
from orders.mobile import details, documents, identity, lines
from orders.mobile.models import IdentityCheck, IdentityDocument
from tenants.console.pages import FormPage, Page
from tenants.console.routing import console_url
from tenants.permissions import Permission

_IMAGES = {"jpg": "image/jpeg", "png": "image/png"}


def _method_field() -> forms.ChoiceField:
    field = choice_field("確認の方法", identity.METHODS, required=True)
    field.help_text = "2026年4月から、オンラインでは画像だけの確認は足りません。"
    return field


class VerdictForm(Form):
    conditions = {"method": ("verdict", [identity.PASSED])}

    verdict = forms.ChoiceField(
        label="判定",
        choices=[(each, each) for each in identity.VERDICTS],
        widget=forms.RadioSelect,
        help_text="判定不可と、2回目の不備は、申込をキャンセルします。",
    )
    method = _method_field()
    note = text_field("理由・備考", limit=300, required=False, help_text="不備の理由は、お客さまへのメールに載ります。")


class CheckPage(FormPage):
    permissions = [Permission.IDENTITY_REVIEW]
    form_class = VerdictForm
    template = "mobile/identity.html"
    done = "判定しました。"

    def load(self) -> None:
        self.check = get_object_or_404(IdentityCheck, pk=self.kwargs["pk"])

    def context(self) -> dict[str, Any]:
        holder = lines.line_of(self.check.contract).holder
        facts = [(each.label, holder.get(each.name, "")) for each in details.HOLDER.particulars[:5]]
        return {
            "check": self.check,
            "facts": facts,
            "documents": self.check.documents.defer("sealed").order_by("-pk"),
            "images": _IMAGES,
        }

    def back(self) -> str:
        return console_url("identity_checks")

    def save(self, values: dict[str, Any]) -> None:
        identity.decide(actor=self.actor, check=self.check, **values | {"method": values["method"] or ""})


class DocumentPage(Page):
    permissions = [Permission.IDENTITY_REVIEW]

    def load(self) -> None:
        self.document = get_object_or_404(IdentityDocument, pk=self.kwargs["pk"])

    def get(self, request: HttpRequest) -> HttpResponseBase:
        content, extension = documents.view(actor=self.actor, document=self.document), self.document.extension
        if extension in _IMAGES:
            return HttpResponse(
                content, content_type=_IMAGES[extension], headers={"Content-Security-Policy": "sandbox"}
            )
        return download_untrusted(io.BytesIO(content), name=f"identity-{self.document.pk}.{extension}")


class ArchivePage(Page):
    permissions = [Permission.IDENTITY_REVIEW]

    def get(self, request: HttpRequest) -> HttpResponseBase:
        month = parse_month(request.GET.get("month") or f"{self.tenant.today():%Y-%m}")
        return download(
            documents.archive(actor=self.actor, month=month),
            name=f"identity-{month:%Y%m}.zip",
            content_type="application/zip",
        )


class ElsewhereForm(Form):
    method = _method_field()
    checker = text_field("確認者", limit=120)
    at = ParsedField(parse_moment, label="確認日時", widget=forms.TextInput({"type": "datetime-local"}))
    note = text_field("備考", limit=300, required=False)


class ElsewherePage(FormPage):
    permissions = [Permission.IDENTITY_REVIEW]
    form_class = ElsewhereForm
    title = "別に行った本人性確認の記録"
    introduction = "店頭やほかのシステムで行った確認を記録します。確認待ちの申込は、先へ進みます。"

    def load(self) -> None:
        self.contract = get_object_or_404(Contract, code=self.kwargs["code"], first_plan__service=Service.MOBILE)

    def adapt(self, form: Form) -> None:
        form.add(
            {"files": FilesField(label="書類", required=False, help_text="JPEG、PNG、HEIC、PDF。10MB まで、3つまで。")}
        )

    def back(self) -> str:
        return console_url("identity_checks")

    def save(self, values: dict[str, Any]) -> None:
        files = [file.read(documents.MAX_BYTES + 1) for file in values.pop("files")]
        identity.record_elsewhere(actor=self.actor, contract=self.contract, files=files, **values)
