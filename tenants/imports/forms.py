"""The form that uploads a file to import."""

from django import forms

from common.forms import Form


class UploadForm(Form):
    """The file to import."""

    file = forms.FileField(
        label="ファイル",
        max_length=255,
        help_text="CSV、TSV、Excel。文字コード(UTF-8、Shift_JIS、UTF-16)は自動で判別します。",
    )
