"""The editor's fixed forms. An entry's form is built from its section's inputs."""

import re

from django import forms

from common.errors import Refused
from common.forms import Form, ParsedField, date_field, text_field
from common.japanese.text import fold


def _parse_code(text: str) -> str:
    code = fold(text)
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,59}", code):
        raise Refused("英数字で始まる、60文字までの英数字とハイフンにしてください。")
    return code


def code_field(*, required: bool = False, hint: str) -> ParsedField:
    """Returns the field for the code of a new catalog or entry."""
    widget = forms.TextInput({"class": "short"})
    return ParsedField(_parse_code, label="コード", required=required, widget=widget, help_text=hint)


class NewCatalogForm(Form):
    """Names a new catalog."""

    name = text_field("料金表の名前", limit=200)
    code = code_field(required=True, hint="home-2027 のような英数字です。後から変えられません。")


class PublishForm(Form):
    """Asks from which day a draft applies."""

    since = date_field("適用開始日")


class RatesForm(Form):
    """Takes a file of international rates."""

    file = forms.FileField(
        label="ファイル",
        help_text="CSV か Excel で、列は「国番号」「料金」「秒数」(空欄は 60)です。「国名」の列があっても構いません。",
    )
