"""The form and field for uploading attachments."""

from typing import Any

from django import forms

from common.forms import FilesField, Form
from contracts.attachments import services

SIZE_LIMIT_HINT = f"1ファイル {services.MAX_MEGABYTES}MB まで。"


def files_field(**options: Any) -> forms.FileField:
    """Builds the upload field for a contract's attachments, with the limits as its help text."""
    hint = f"{SIZE_LIMIT_HINT}1つの契約に {services.MAX_PER_CONTRACT} ファイルまで。"
    return FilesField(label="添付ファイル", help_text=hint, **options)


class AttachForm(Form):
    """Uploads one or more files."""

    uploads = files_field()
