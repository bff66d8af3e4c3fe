from collections.abc import Sequence
from itertools import islice
from typing import Any

from django import forms
from django.http import Http404, HttpRequest, HttpResponseBase

from common.errors import Refused
from common.forms import Form, text_field
from common.tabular.reader import require_size
from common.tabular.writer import plain_text
from tenants.console.pages import FormPage
from tenants.feeds.convert import read_mapped, write_mapped
from tenants.feeds.forms import MappingForm
from tenants.feeds.mappings import FEEDS, checked_mapping, mapping_of, matches, save_mapping
from tenants.imports.declaration import IMPORTERS
from tenants.imports.parser import match_columns, parse_rows
from tenants.imports.report import Report
from tenants.models import FeedMapping
from tenants.permissions import Permission

_ROWS_SHOWN = 10
_ENCODINGS = [("utf-8", "UTF-8"), ("cp932", "Shift_JIS"), ("euc_jp", "EUC-JP")]


def _shown(value: object) -> str:
    return plain_text(getattr(value, "label", value))


class MappingPage(FormPage):
    form_class = MappingForm
    template = "imports/mapping.html"
    introduction = "相手のファイルに合わせて、列の名前とコードを読み替えます。空欄は標準のままです。"

    def required_permissions(self) -> Sequence[Permission]:
        if self.kwargs["kind"] not in FEEDS:
            raise Http404
        self.feed = FEEDS[self.kwargs["kind"]]
        return [self.feed.permission]

    def load(self) -> None:
        self.title, self.mapping = f"ファイル形式: {self.feed.title}", mapping_of(self.feed.kind)

    def back(self) -> str:
        return self.request.path

    def initial(self) -> dict[str, Any]:
        values = {name: getattr(self.mapping, name) for name in MappingForm.base_fields}
        values |= {f"column:{header}": theirs for header, theirs in self.mapping.columns.items()}
        for header, codes in self.mapping.codes.items():
            for ours in codes.values():
                values[f"code:{header}:{ours}"] = " ".join(theirs for theirs in codes if codes[theirs] == ours)
        return values

    def adapt(self, form: Form) -> None:
        feed = self.feed
        sections = {f"column:{self.feed.headers[0]}": "列の名前"}
        form.set_choices("encoding", _ENCODINGS if feed.is_outgoing else [("", "自動で判別"), *_ENCODINGS])
        form.fields["file_pattern"].help_text = (
            "{date} は作成日(YYYYMMDD)、{serial} は通し番号になります。"
            if feed.is_outgoing
            else "受信フォルダから取り込むファイルです。* は任意の文字で、複数あれば空白で区切ります。"
        )
        if not feed.file_pattern:
            form.fields["file_pattern"] = forms.CharField(required=False, widget=forms.HiddenInput, max_length=100)
        for header in feed.headers:
            widget = forms.TextInput({"class": "short", "placeholder": header})
            form.fields[f"column:{header}"] = text_field(header, limit=100, required=False, widget=widget)
        for header, values in feed.coded.items():
            sections[f"code:{header}:{values[0]}"] = f"「{header}」のコード(複数あれば空白で区切ります)"
            for ours in values:
                widget = forms.TextInput({"class": "short", "placeholder": ours})
                form.fields[f"code:{header}:{ours}"] = text_field(ours, limit=200, required=False, widget=widget)
        if not feed.is_outgoing:
            sections["sample"] = "プレビュー"
            hint = "保存する前の設定で読んでみます。取り込みはしません。"
            form.fields["sample"] = forms.FileField(label="見本のファイル", required=False, help_text=hint)
        form.sections = sections

    def _settings(self, values: dict[str, Any]) -> dict[str, Any]:
        codes: dict[str, dict[str, str]] = {}
        for header, choices in self.feed.coded.items():
            for ours in choices:
                for theirs in values[(name := f"code:{header}:{ours}")].split():
                    if codes.setdefault(header, {}).setdefault(theirs, ours) != ours:
                        raise Refused(f"{theirs} は「{codes[header][theirs]}」にも使われています。", field=name)
        columns = {header: theirs for header in self.feed.headers if (theirs := values[f"column:{header}"])}
        return values | {"columns": columns, "codes": codes}

    def save(self, values: dict[str, Any]) -> None:
        save_mapping(actor=self.actor, feed=self.feed, values=self._settings(values))

    def post(self, request: HttpRequest) -> HttpResponseBase:
        if "preview" not in request.POST:
            return super().post(request)
        form = self.form(request.POST, request.FILES)
        preview = {}
        if form.is_valid():
            with form.showing_refusals():
                mapping = checked_mapping(self.feed, self._settings(form.cleaned_data))
                preview = self._preview(mapping, form.cleaned_data.get("sample"))
        return self.render(self.template, form=form, preview=preview)

    def _preview(self, mapping: FeedMapping, sample: Any) -> dict[str, Any]:
        if self.feed.sample_rows:
            return {"text": write_mapped(mapping, self.feed.sample_rows()).decode(mapping.encoding or "utf-8")}
        if not sample:
            raise Refused("プレビューするファイルを選んでください。", field="sample")
        require_size(sample.size)
        importer = IMPORTERS[self.feed.kind]
        report = Report()
        table, fields = read_mapped(sample.read(), importer.fields, mapping, max_rows=importer.max_rows)
        columns = match_columns(table, fields, [] if mapping.has_header else table.header, report)
        rows = [] if report.errors else list(islice(parse_rows(table, columns, report, lambda _: None), _ROWS_SHOWN))
        if not matches(mapping, sample.name):
            report.warn(None, "", f"{sample.name} はファイル名の設定に合わないため、受信フォルダからは取り込みません。")
        return {
            "header": [field.header for field in importer.fields],
            "rows": [[_shown(row.values.get(field.name)) for field in fields] for row in rows],
            "errors": report.errors[:_ROWS_SHOWN],
            "warnings": report.warnings[:_ROWS_SHOWN],
        }
