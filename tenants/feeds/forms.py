"""The form of a feed's mapping, which has a field for each of the feed's columns and coded values."""

from typing import Any

from django import forms

from common.errors import Refused
from common.forms import Form, text_field
from tenants.feeds.mappings import Feed, column_field_name
from tenants.models import FeedMapping

_ENCODINGS = [("utf-8", "UTF-8"), ("cp932", "Shift_JIS"), ("euc_jp", "EUC-JP")]


class MappingForm(Form):
    """The settings that every mapping has. `add_feed_fields` adds the rest."""

    file_pattern = text_field("ファイル名", limit=100)
    encoding = forms.ChoiceField(label="文字コード", required=False)
    has_header = forms.BooleanField(
        label="見出し行あり", required=False, help_text="ない場合は、下の列を「左から何列目か」の数字で指定します。"
    )


def add_feed_fields(form: Form, feed: Feed) -> None:
    """Fits a `MappingForm` to a feed, and adds the fields for its columns, its codes and a sample file."""
    _adapt_file_settings(form, feed)
    column_fields = {column_field_name(header): _partner_text_field(header, limit=100) for header in feed.headers}
    form.add(column_fields, section="列の名前")
    for header, values in feed.coded.items():
        code_fields = {_code_field_name(header, value): _partner_text_field(value, limit=200) for value in values}
        form.add(code_fields, section=f"「{header}」のコード(複数あれば空白で区切ります)")
    if not feed.is_outgoing:
        hint = "保存する前の設定で読んでみます。取り込みはしません。"
        sample = forms.FileField(label="見本のファイル", required=False, help_text=hint)
        form.add({"sample": sample}, section="プレビュー")


def _adapt_file_settings(form: Form, feed: Feed) -> None:
    if feed.is_outgoing:
        form.set_choices("encoding", _ENCODINGS)
        hint = "{date} は作成日(YYYYMMDD)、{serial} は通し番号になります。"
    else:
        form.set_choices("encoding", [("", "自動で判別"), *_ENCODINGS])
        hint = "受信フォルダから取り込むファイルです。* は任意の文字で、複数あれば空白で区切ります。"
    if feed.file_pattern:
        form.fields["file_pattern"].help_text = hint
    else:
        form.fields["file_pattern"] = forms.CharField(required=False, widget=forms.HiddenInput, max_length=100)


def _partner_text_field(our_text: str, *, limit: int) -> forms.Field:
    """Returns the input for what the partner writes in place of one of our column names or values."""
    widget = forms.TextInput({"class": "short", "placeholder": our_text})
    return text_field(our_text, limit=limit, required=False, widget=widget)


def _code_field_name(header: str, value: str) -> str:
    return f"code:{header}:{value}"


def initial_from_mapping(mapping: FeedMapping) -> dict[str, Any]:
    """Returns the form's initial values for a mapping."""
    initial = {name: getattr(mapping, name) for name in MappingForm.base_fields}
    for header, partner_column in mapping.columns.items():
        initial[column_field_name(header)] = partner_column
    for header, codes in mapping.codes.items():
        for value in codes.values():
            initial[_code_field_name(header, value)] = " ".join(code for code in codes if codes[code] == value)
    return initial


def settings_from_form(feed: Feed, cleaned_data: dict[str, Any]) -> dict[str, Any]:
    """Returns the form's values with `columns` and `codes` gathered from their fields, as `save_mapping` takes them."""
    columns = {}
    for header in feed.headers:
        partner_column = cleaned_data[column_field_name(header)]
        if partner_column:
            columns[header] = partner_column
    return cleaned_data | {"columns": columns, "codes": _gather_codes(feed, cleaned_data)}


def _gather_codes(feed: Feed, cleaned_data: dict[str, Any]) -> dict[str, dict[str, str]]:
    """Returns our value for each of the partner's codes, by column. A code that stands for two values is refused."""
    codes_by_header = {}
    for header, values in feed.coded.items():
        codes: dict[str, str] = {}
        for value in values:
            field_name = _code_field_name(header, value)
            for code in cleaned_data[field_name].split():
                if codes.get(code, value) != value:
                    raise Refused(f"{code} は「{codes[code]}」にも使われています。", field=field_name)
                codes[code] = value
        if codes:
            codes_by_header[header] = codes
    return codes_by_header
