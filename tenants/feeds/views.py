"""The page that edits and previews a feed's mapping."""

from collections.abc import Sequence
from itertools import islice
from typing import Any

from django.http import Http404, HttpRequest, HttpResponseBase

from common.errors import Refused
from common.forms import Form
from common.tabular.reader import require_size
from common.tabular.writer import plain_text
from tenants.console.pages import FormPage
from tenants.feeds.convert import read_mapped, write_mapped
from tenants.feeds.forms import MappingForm, add_feed_fields, initial_from_mapping, settings_from_form
from tenants.feeds.mappings import FEEDS, build_mapping, load_mapping, matches_file_name, save_mapping
from tenants.imports.declaration import IMPORTERS
from tenants.imports.parser import match_columns, parse_rows
from tenants.imports.report import Report
from tenants.models import FeedMapping
from tenants.permissions import Permission

_PREVIEW_ROWS = 10


def _cell_text(value: object) -> str:
    return plain_text(getattr(value, "label", value))


class MappingPage(FormPage):
    """The page that edits a feed's mapping, and previews a file under the unsaved settings."""

    form_class = MappingForm
    template = "imports/mapping.html"
    introduction = "相手のファイルに合わせて、列の名前とコードを読み替えます。空欄は標準のままです。"

    def required_permissions(self) -> Sequence[Permission]:
        if self.kwargs["kind"] not in FEEDS:
            raise Http404
        self.feed = FEEDS[self.kwargs["kind"]]
        return [self.feed.permission]

    def load(self) -> None:
        self.title = f"ファイル形式: {self.feed.title}"
        self.mapping = load_mapping(self.feed.kind)

    def back(self) -> str:
        return self.request.path

    def initial(self) -> dict[str, Any]:
        return initial_from_mapping(self.mapping)

    def adapt(self, form: Form) -> None:
        add_feed_fields(form, self.feed)

    def save(self, values: dict[str, Any]) -> None:
        save_mapping(actor=self.actor, feed=self.feed, values=settings_from_form(self.feed, values))

    def post(self, request: HttpRequest) -> HttpResponseBase:
        if "preview" not in request.POST:
            return super().post(request)
        form = self.form(request.POST, request.FILES)
        preview = {}
        if form.is_valid():
            with form.showing_refusals():
                mapping = build_mapping(self.feed, settings_from_form(self.feed, form.cleaned_data))
                preview = self._preview(mapping, form.cleaned_data.get("sample"))
        return self.render(self.template, form=form, preview=preview)

    def _preview(self, mapping: FeedMapping, sample: Any) -> dict[str, Any]:
        if self.feed.sample_rows:
            content = write_mapped(mapping, self.feed.sample_rows())
            return {"text": content.decode(mapping.encoding or "utf-8")}
        return self._preview_incoming(mapping, sample)

    def _preview_incoming(self, mapping: FeedMapping, sample: Any) -> dict[str, Any]:
        if not sample:
            raise Refused("プレビューするファイルを選んでください。", field="sample")
        require_size(sample.size)
        importer = IMPORTERS[self.feed.kind]
        report = Report()
        table, fields = read_mapped(sample.read(), importer.fields, mapping, max_rows=importer.max_rows)
        ignored = [] if mapping.has_header else table.header
        columns = match_columns(table, fields, ignored, report)
        rows = []
        if not report.errors:
            rows = list(islice(parse_rows(table, columns, report, progress=lambda _: None), _PREVIEW_ROWS))
        if not matches_file_name(mapping, sample.name):
            report.warn(None, "", f"{sample.name} はファイル名の設定に合わないため、受信フォルダからは取り込みません。")
        return {
            "header": [field.header for field in importer.fields],
            "rows": [[_cell_text(row.values.get(field.name)) for field in fields] for row in rows],
            "errors": report.errors[:_PREVIEW_ROWS],
            "warnings": report.warnings[:_PREVIEW_ROWS],
        }
