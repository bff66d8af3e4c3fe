from typing import Any

from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404

from common.forms import Form
from common.web.downloads import download_untrusted
from contracts import permissions
from contracts.attachments import services
from contracts.attachments.forms import SIZE_LIMIT, AttachForm
from contracts.attachments.listings import AttachmentListing
from contracts.models import Attachment, Contract
from tenants.console.pages import FormPage, ListPage, Page
from tenants.console.routing import console_url
from tenants.permissions import Permission


class FilesPage(ListPage):
    listing = AttachmentListing
    template = "contracts/files.html"


def _home_of(contract: Contract | None) -> str:
    return console_url("contract", contract.code) if contract else console_url("files")


class AttachPage(FormPage):
    permissions = [Permission.FILE_CHANGE, *permissions.CHANGING]
    form_class = AttachForm
    button = "添付する"
    done = "ファイルを添付しました。"

    def load(self) -> None:
        self.contract = get_object_or_404(Contract, code=self.kwargs["code"]) if "code" in self.kwargs else None
        self.actor.require(services.to_change(self.contract))
        self.title = f"ファイルの添付: 契約 {self.contract.code}" if self.contract else "共有ファイルの追加"

    def adapt(self, form: Form) -> None:
        if not self.contract:
            form.fields["uploads"].help_text = SIZE_LIMIT

    def back(self) -> str:
        return _home_of(self.contract)

    def save(self, values: dict[str, Any]) -> None:
        services.attach(actor=self.actor, contract=self.contract, files=list(map(services.new_file, values["uploads"])))


class AttachmentPage(Page):
    permissions = [Permission.FILE_VIEW, *permissions.VIEWING]

    def get(self, request: HttpRequest) -> HttpResponseBase:
        return download_untrusted(services.open_attachment(actor=self.actor, attachment=self.file), name=self.file.name)

    def load(self) -> None:
        self.file = get_object_or_404(Attachment, pk=self.kwargs["pk"])


class RemoveAttachmentPage(FormPage):
    permissions = AttachPage.permissions
    title = "ファイルの削除"
    button = "削除する"
    done = "ファイルを削除しました。"

    def load(self) -> None:
        self.file = get_object_or_404(Attachment, pk=self.kwargs["pk"])
        self.actor.require(services.to_change(self.file.contract))
        self.introduction = f"「{self.file.name}」を削除します。元には戻せません。"

    def back(self) -> str:
        return _home_of(self.file.contract)

    def save(self, values: dict[str, Any]) -> None:
        services.remove_attachment(actor=self.actor, attachment=self.file)
