from typing import Any

from django import forms

from common.forms import FilesField, Form
from contracts.attachments import services

SIZE_LIMIT = f"1ファイル {services.MAX_BYTES >> 20}MB まで。"


def files_field(**options: Any) -> forms.FileField:
    hint = f"{SIZE_LIMIT}1つの契約に {services.MAX_PER_CONTRACT} ファイルまで。"
    return FilesField(label="添付ファイル", help_text=hint, **options)


class AttachForm(Form):
    uploads = files_field()
