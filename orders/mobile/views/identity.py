import io
from typing import Any

from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404

from common.forms import FilesField, Form
from common.japanese.eras import parse_month
from common.web.downloads import download, download_untrusted
from contracts.catalog.enums import Service
from contracts.models import Contract
from orders.mobile import order_fields, selectors
from orders.mobile.forms import ElsewhereForm, VerdictForm
from orders.mobile.models import IdentityCheck, IdentityDocument
from orders.mobile.services import identity, identity_documents
from tenants.console.pages import FormPage, Page
from tenants.console.routing import console_url
from tenants.permissions import Permission

_IMAGES = {"jpg": "image/jpeg", "png": "image/png"}


class CheckPage(FormPage):
    permissions = [Permission.IDENTITY_REVIEW]
    form_class = VerdictForm
    template = "mobile/identity.html"
    done = "判定しました。"

    def load(self) -> None:
        self.check = get_object_or_404(IdentityCheck, pk=self.kwargs["pk"])

    def context(self) -> dict[str, Any]:
        holder = selectors.line_of(self.check.contract).holder
        facts = [(each.label, holder.get(each.name, "")) for each in order_fields.HOLDER.particulars[:5]]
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
        content = identity_documents.view(actor=self.actor, document=self.document)
        extension = self.document.extension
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
            identity_documents.archive(actor=self.actor, month=month),
            name=f"identity-{month:%Y%m}.zip",
            content_type="application/zip",
        )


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
        files = [file.read(identity_documents.MAX_BYTES + 1) for file in values.pop("files")]
        identity.record_elsewhere(actor=self.actor, contract=self.contract, files=files, **values)
