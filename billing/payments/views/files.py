"""The download of an archived request file, result file or report."""

import io
from typing import IO

from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404

from billing.payments.collection.files import open_archived_file, read_archived_file
from billing.payments.collection.schedule import REPORTS
from billing.payments.models import KeptFile
from common.tabular.writer import byte_order_mark, encode_row
from common.web.downloads import download_untrusted
from tenants.audit.log import record
from tenants.console.pages import Page
from tenants.permissions import Permission


class ArchivedFilePage(Page):
    """Downloads an archived file as it was. Only a report can be had in another encoding."""

    permissions = [Permission.PAYMENT_COLLECT, Permission.BILLING_DOWNLOAD]

    def load(self) -> None:
        self.file = get_object_or_404(KeptFile, pk=self.kwargs["pk"])
        self.is_report = self.file.kind in REPORTS
        # Either permission reaches this page, but each opens only its own kind of file.
        self.actor.require(Permission.BILLING_DOWNLOAD if self.is_report else Permission.PAYMENT_COLLECT)

    def get(self, request: HttpRequest) -> HttpResponseBase:
        file: IO[bytes]
        if self.is_report:
            file = io.BytesIO(_encode_report(read_archived_file(self.file), self.encoding("utf-8")))
        else:
            file = open_archived_file(self.file)
        record(self.actor, "ファイルのダウンロード", f"{self.file.title} {self.file.pk}")
        return download_untrusted(file, name=self.file.name)


def _encode_report(content: bytes, encoding: str) -> bytes:
    """Converts a UTF-8 report. If the encoding lacks a character, the refusal names its row and column."""
    if encoding == "utf-8":
        return content
    rows = []
    for number, line in enumerate(content.decode().splitlines(keepends=True), start=1):
        cells = ((f"{index}列目", cell) for index, cell in enumerate(line.split("\t"), start=1))
        rows.append(encode_row(line, encoding, cells=cells, where=f"{number}行目"))
    return byte_order_mark(encoding) + b"".join(rows)
