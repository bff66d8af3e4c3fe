from collections.abc import Sequence
from typing import Any

from django import forms
from django.db.models import Q, QuerySet
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404
from django.template.defaultfilters import filesizeformat

from common.forms import FilesField, Form
from common.listing import Column
from common.web.downloads import download_untrusted
from contracts import access
from contracts.attachments import keeping
from contracts.models import Attachment, Contract
from tenants.console.pages import FormPage, ListPage, Page
from tenants.console.routing import console_url
from tenants.listings import TenantListing
from tenants.permissions import Permission

_SIZE_LIMIT = f"1ファイル {keeping.MAX_BYTES >> 20}MB まで。"


def files_field(**options: Any) -> forms.FileField:
    hint = f"{_SIZE_LIMIT}1つの契約に {keeping.MAX_A_CONTRACT} ファイルまで。"
    return FilesField(label="添付ファイル", help_text=hint, **options)


class FileListing(TenantListing):
    kind = "files"
    title = "共有ファイル"
    permissions = [Permission.FILE_VIEW]
    search_hint = "ファイル名"
    empty_text = "ファイルはまだありません。手順書や申込書のひな形など、契約に属さないファイルを置けます。"
    columns = [
        Column("ファイル名", "name", sort="name", link=lambda row: console_url("attachment", row.pk)),
        Column("サイズ", lambda row: filesizeformat(row.size), "number", sort="size"),
        Column("登録者", "added_by"),
        Column("登録日時", "added_at", "code", sort="pk"),
        Column("", "removal", "actions", link=lambda row: console_url("remove_attachment", row.pk), in_csv=False),
    ]

    def rows(self) -> QuerySet[Attachment]:
        return Attachment.objects.filter(contract=None).order_by("-pk")

    def prepare(self, batch: Sequence[Any]) -> None:
        for row in batch:
            row.removal = "削除" if self.actor.can(Permission.FILE_CHANGE) else ""

    def matching(self, word: str) -> Q:
        return Q(name__icontains=word)


class FilesPage(ListPage):
    listing = FileListing
    template = "contracts/files.html"


def _home_of(contract: Contract | None) -> str:
    return console_url("contract", contract.code) if contract else console_url("files")


class AttachForm(Form):
    uploads = files_field()


class AttachPage(FormPage):
    permissions = [Permission.FILE_CHANGE, *access.CHANGING]
    form_class = AttachForm
    button = "添付する"
    done = "ファイルを添付しました。"

    def load(self) -> None:
        self.contract = get_object_or_404(Contract, code=self.kwargs["code"]) if "code" in self.kwargs else None
        self.actor.require(keeping.to_change(self.contract))
        self.title = f"ファイルの添付: 契約 {self.contract.code}" if self.contract else "共有ファイルの追加"

    def adapt(self, form: Form) -> None:
        if not self.contract:
            form.fields["uploads"].help_text = _SIZE_LIMIT

    def back(self) -> str:
        return _home_of(self.contract)

    def save(self, values: dict[str, Any]) -> None:
        keeping.attach(actor=self.actor, contract=self.contract, files=list(map(keeping.new_file, values["uploads"])))


class AttachmentPage(Page):
    permissions = [Permission.FILE_VIEW, *access.VIEWING]

    def get(self, request: HttpRequest) -> HttpResponseBase:
        return download_untrusted(keeping.open_attachment(actor=self.actor, attachment=self.file), name=self.file.name)

    def load(self) -> None:
        self.file = get_object_or_404(Attachment, pk=self.kwargs["pk"])


class RemoveAttachmentPage(FormPage):
    permissions = AttachPage.permissions
    title = "ファイルの削除"
    button = "削除する"
    done = "ファイルを削除しました。"

    def load(self) -> None:
        self.file = get_object_or_404(Attachment, pk=self.kwargs["pk"])
        self.actor.require(keeping.to_change(self.file.contract))
        self.introduction = f"「{self.file.name}」を削除します。元には戻せません。"

    def back(self) -> str:
        return _home_of(self.file.contract)

    def save(self, values: dict[str, Any]) -> None:
        keeping.remove_attachment(actor=self.actor, attachment=self.file)
