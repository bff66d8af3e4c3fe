"""The pages on which staff review identity checks and their documents."""

import io
from typing import Any

from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404

from common.japanese.datetimes import parse_month
from common.web.downloads import download, download_untrusted
from contracts.catalog.enums import Service
from contracts.models import Contract
from orders.mobile import order_fields, selectors
from orders.mobile.forms import ExternalCheckForm, VerdictForm
from orders.mobile.models import IdentityCheck, IdentityDocument
from orders.mobile.services import identity, identity_documents
from tenants.console.pages import FormPage, Page
from tenants.console.routing import console_url
from tenants.permissions import Permission

_IMAGE_TYPES = {"jpg": "image/jpeg", "png": "image/png"}
_FIELDS_TO_COMPARE = (*order_fields.IDENTIFYING_FIELDS, "holder_postcode", "holder_address")


class IdentityCheckPage(FormPage):
    """The page that shows the documents beside the holder's details, and takes the verdict."""

    permissions = [Permission.IDENTITY_REVIEW]
    form_class = VerdictForm
    template = "mobile/identity.html"
    done = "判定しました。"

    def load(self) -> None:
        self.check = get_object_or_404(IdentityCheck, pk=self.kwargs["pk"])

    def context(self) -> dict[str, Any]:
        holder = selectors.line_of(self.check.contract).holder
        facts = [(order_fields.LABELS[name], holder.get(name, "")) for name in _FIELDS_TO_COMPARE]
        return {
            "check": self.check,
            "facts": facts,
            "documents": self.check.documents.defer("sealed").order_by("-pk"),
            "images": _IMAGE_TYPES,
        }

    def back(self) -> str:
        return console_url("identity_checks")

    def save(self, values: dict[str, Any]) -> None:
        identity.record_verdict(
            actor=self.actor,
            check=self.check,
            verdict=values["verdict"],
            method=values["method"] or "",
            note=values["note"],
        )


class DocumentPage(Page):
    """Serves one identity document: an image inline, and anything else as a download."""

    permissions = [Permission.IDENTITY_REVIEW]

    def load(self) -> None:
        self.document = get_object_or_404(IdentityDocument, pk=self.kwargs["pk"])

    def get(self, request: HttpRequest) -> HttpResponseBase:
        content = identity_documents.read_document(actor=self.actor, document=self.document)
        extension = self.document.extension
        if extension in _IMAGE_TYPES:
            # A customer uploaded it, so the sandbox keeps it from running anything on the console's origin.
            return HttpResponse(
                content, content_type=_IMAGE_TYPES[extension], headers={"Content-Security-Policy": "sandbox"}
            )
        return download_untrusted(io.BytesIO(content), name=f"identity-{self.document.pk}.{extension}")


class ArchivePage(Page):
    """Downloads the ZIP of a month's passed checks."""

    permissions = [Permission.IDENTITY_REVIEW]

    def get(self, request: HttpRequest) -> HttpResponseBase:
        month = parse_month(request.GET.get("month") or f"{self.tenant.today():%Y-%m}")
        return download(
            identity_documents.build_archive(actor=self.actor, month=month),
            name=f"identity-{month:%Y%m}.zip",
            content_type="application/zip",
        )


class ExternalCheckPage(FormPage):
    """The page that records an identity check made in a shop or by another system."""

    permissions = [Permission.IDENTITY_REVIEW]
    form_class = ExternalCheckForm
    title = "別に行った本人性確認の記録"
    introduction = "店頭やほかのシステムで行った確認を記録します。確認待ちの申込は、先へ進みます。"

    def load(self) -> None:
        self.contract = get_object_or_404(Contract, code=self.kwargs["code"], first_plan__service=Service.MOBILE)

    def back(self) -> str:
        return console_url("identity_checks")

    def save(self, values: dict[str, Any]) -> None:
        # One byte over the limit is enough for an oversized file to be refused.
        files = [file.read(identity_documents.MAX_BYTES + 1) for file in values.pop("files")]
        identity.record_external_check(actor=self.actor, contract=self.contract, files=files, **values)
