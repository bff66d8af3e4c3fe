"""The pages that list, upload, download and delete attachments."""

from typing import Any

from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404

from common.forms import Form
from common.web.downloads import download_untrusted
from contracts import permissions
from contracts.attachments import services
from contracts.attachments.forms import SIZE_LIMIT_HINT, AttachForm
from contracts.attachments.listings import AttachmentListing
from contracts.models import Attachment, Contract
from tenants.console.pages import FormPage, ListPage, Page
from tenants.console.routing import console_url
from tenants.permissions import Permission


class FilesPage(ListPage):
    """The page that lists the shared files."""

    listing = AttachmentListing
    template = "contracts/files.html"


def _parent_url(contract: Contract | None) -> str:
    return console_url("contract", contract.code) if contract else console_url("files")


class AttachPage(FormPage):
    """The page that uploads files to the contract in the URL, or as shared files if it names none."""

    permissions = [Permission.FILE_CHANGE, *permissions.CHANGING]
    form_class = AttachForm
    button = "添付する"
    done = "ファイルを添付しました。"

    def load(self) -> None:
        self.contract = get_object_or_404(Contract, code=self.kwargs["code"]) if "code" in self.kwargs else None
        self.actor.require(services.permission_to_change(self.contract))
        self.title = f"ファイルの添付: 契約 {self.contract.code}" if self.contract else "共有ファイルの追加"

    def adapt(self, form: Form) -> None:
        if not self.contract:
            form.fields["uploads"].help_text = SIZE_LIMIT_HINT

    def back(self) -> str:
        return _parent_url(self.contract)

    def save(self, values: dict[str, Any]) -> None:
        files = [services.new_file(upload) for upload in values["uploads"]]
        services.attach(actor=self.actor, contract=self.contract, files=files)


class AttachmentPage(Page):
    """Serves an attachment as a download, which the browser will not display or run."""

    permissions = [Permission.FILE_VIEW, *permissions.VIEWING]

    def load(self) -> None:
        self.attachment = get_object_or_404(Attachment, pk=self.kwargs["pk"])

    def get(self, request: HttpRequest) -> HttpResponseBase:
        content = services.open_attachment(actor=self.actor, attachment=self.attachment)
        return download_untrusted(content, name=self.attachment.name)


class RemoveAttachmentPage(FormPage):
    """The page that confirms the deletion of an attachment."""

    permissions = AttachPage.permissions
    title = "ファイルの削除"
    button = "削除する"
    done = "ファイルを削除しました。"

    def load(self) -> None:
        self.attachment = get_object_or_404(Attachment, pk=self.kwargs["pk"])
        self.actor.require(services.permission_to_change(self.attachment.contract))
        self.introduction = f"「{self.attachment.name}」を削除します。元には戻せません。"

    def back(self) -> str:
        return _parent_url(self.attachment.contract)

    def save(self, values: dict[str, Any]) -> None:
        services.remove_attachment(actor=self.actor, attachment=self.attachment)
