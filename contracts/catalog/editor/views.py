"""The editor's pages: a draft's entries, one entry's form, the sample customer, and the review before publishing."""

from datetime import date
from typing import Any

from django import forms
from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponseBase
from django.shortcuts import redirect

from common.dates import add_months, date_text
from common.errors import Refused
from common.forms import Form
from contracts.catalog.editor import drafts, publishing
from contracts.catalog.editor.document import InvalidEntry, as_catalog, entries_of
from contracts.catalog.editor.entry_form import Entry, EntryForm, describe, value_at
from contracts.catalog.editor.forms import NewCatalogForm, PublishForm, RatesForm, code_field
from contracts.catalog.editor.inputs import Context
from contracts.catalog.editor.international_rates import MAX_BYTES, with_international_rates
from contracts.catalog.editor.sample import MONTHS_SHOWN, SAMPLE_INPUTS, fitting_sample, sample_bills
from contracts.catalog.editor.sections import CALL_TABLES, GENERAL, SECTIONS, Section
from contracts.catalog.enums import Tax
from contracts.catalog.io.doubts import doubts
from contracts.catalog.models import SalesChannel
from contracts.catalog.schema import CatalogSpec
from tenants.console.pages import FormPage, Page
from tenants.console.routing import console_url
from tenants.permissions import Permission

_SUMMARY_LABELS = ("月額料金", "料金", "割引額", "割引率(%)", "金額(税込)", "1回の請求の手数料(税抜)", "使える回数")


def editor_context(catalog: CatalogSpec, today: date) -> Context:
    """Returns what the inputs need to know of a catalog and its tenant."""
    channels = SalesChannel.objects.order_by("pk").values_list("name", flat=True)
    return Context(catalog, list(dict.fromkeys([*channels, *catalog.channels])), today)


def _last_day(entry: Entry, period_name: str) -> date | None:
    last_day = value_at(entry, f"{period_name}.to")
    return date.fromisoformat(last_day) if last_day else None


class NewCatalogPage(FormPage):
    """The page that begins an empty catalog."""

    permissions = [Permission.CATALOG_CHANGE]
    form_class = NewCatalogForm
    title = "新しい料金表"
    introduction = (
        "空の料金表を下書きとして作ります。見本から始めるなら、「料金表を追加・更新」で同梱の料金表を選びます。"
    )
    button = "作成する"
    done = ""

    def back(self) -> str:
        return console_url("catalog")

    def save(self, values: dict[str, Any]) -> str:
        drafts.begin_catalog(actor=self.actor, **values)
        return console_url("edit_catalog", values["code"])


class _DraftPage(Page):
    """The base for pages about the draft of the catalog in the URL."""

    permissions = [Permission.CATALOG_CHANGE]

    def load(self) -> None:
        self.draft = drafts.Draft(self.kwargs["code"])
        if not self.draft.exists:
            raise Http404
        self.problem = ""
        try:
            self.catalog = as_catalog(self.draft.document())
        except Refused as refusal:  # A file has since removed something that an edit refers to.
            self.problem = str(refusal)
            self.catalog = self.draft.published or CatalogSpec(format=1, code=self.draft.code, name=self.draft.code)
        self.inputs_context = editor_context(self.catalog, self.tenant.today())

    def back(self) -> str:
        return console_url("edit_catalog", self.draft.code)

    def sample_context(self, catalog: CatalogSpec, section: str = "", code: str = "") -> dict[str, Any]:
        """Returns the template variables for the sample customer's bills under a catalog."""
        saved = self.draft.row.sample if self.draft.row else {}
        sample = saved if saved.get("contracts") else fitting_sample(catalog, section, code) | saved
        plans = [catalog.plans[row["plan"]].name for row in sample.get("contracts", ()) if row["plan"] in catalog.plans]
        context = {
            "sample_plans": plans,
            "outlook_title": f"見本のお客さまの{MONTHS_SHOWN}か月",
            "doubts": doubts(catalog),
        }
        try:
            return context | {"outlook": sample_bills(self.tenant, catalog, sample)}
        except Refused as refusal:
            return context | {"sample_problem": str(refusal)}


class EditCatalogPage(_DraftPage):
    """The page that lists a draft's entries. Posting to it retires an entry, or discards one edit or all."""

    template = "catalog/editor/entries.html"

    def context(self) -> dict[str, Any]:
        document = self.draft.document()
        sections = [
            (section, [self._row(section, code, entry) for code, entry in entries_of(document, key).items()])
            for key, section in SECTIONS.items()
        ]
        for _section, rows in sections:
            rows.sort(key=lambda row: row["has_ended"])
        last_edited = next((key for key in reversed(self.draft.edits) if key[0] != GENERAL), ("", ""))
        return {"sections": sections, **self.sample_context(self.catalog, *last_edited)}

    def _row(self, section: Section, code: str, entry: Entry) -> dict[str, Any]:
        edit = self.draft.edits.get((section.key, code))
        texts = describe(self.inputs_context, section.inputs, entry)
        last_day = min(filter(None, (_last_day(entry, name) for name in (section.retired_by, "during"))), default=None)
        summary = [f"{label} {texts[label]}" for label in _SUMMARY_LABELS if label in texts]
        if entry.get("tax") == Tax.INCLUDED:
            summary.append("税込")
        if section.key == CALL_TABLES:
            summary = [f"料金 {len(entry['rates']):,} 件"]
        return {
            "code": code,
            "name": entry.get("name", code),
            "summary": "、".join(summary),
            "edit": edit,
            "is_in_conflict": edit in self.draft.conflicts(),
            "last_day": last_day,
            "has_ended": bool(last_day and last_day < self.tenant.today()),
            "may_retire": section.retired_by and not last_day and not (edit and (edit.retires or edit.base is None)),
        }

    def post(self, request: HttpRequest) -> HttpResponseBase:
        if "discard_all" in request.POST:
            drafts.discard_draft(actor=self.actor, catalog=self.draft.code)
            messages.success(request, "下書きを破棄しました。")
            return redirect(console_url("catalog", code=self.draft.code))
        section = request.POST.get("section", "")
        if section not in SECTIONS:
            raise Http404
        operation = drafts.retire_entry if "retire" in request.POST else drafts.discard_edit
        operation(actor=self.actor, catalog=self.draft.code, section=section, code=request.POST.get("entry", ""))
        return redirect(f"{self.back()}#{section}")


class EntryPage(_DraftPage):
    """The page that adds, copies or edits one entry. To htmx it gives the sample's bills under the unsaved form."""

    template = "catalog/editor/entry.html"

    def load(self) -> None:
        super().load()
        if self.kwargs["section"] not in SECTIONS:
            raise Http404
        self.section = SECTIONS[self.kwargs["section"]]
        self.code = GENERAL if self.section.key == GENERAL else self.request.GET.get("entry", "")
        source = self.code or self.request.GET.get("copy", "")
        entry = self.draft.entry(self.section.key, source) if source else self.section.blank
        if entry is None:
            raise Http404
        self.entry = entry
        self.notice = ""
        if source and not self.code:
            self.entry = self.section.copy_of(source, entry)
            if self.section.key == "items":
                self.notice = "コピー元のオプションを対象にした割引やキャンペーンは、コピーには付きません。"
        elif (last_day := _last_day(entry, "during")) and last_day < self.tenant.today():
            self.notice = "これは、すでに終わった設定です。変更しても、これからの請求は変わりません。"
        self.title = (
            f"{self.section.title}: {entry.get('name', self.code)}" if self.code else f"{self.section.title}の追加"
        )

    def form(self, *data: Any) -> EntryForm:
        """Builds the form, bound to the submitted data if it is given."""
        form = EntryForm(*data, inputs=self.section.inputs, entry=self.entry, context=self.inputs_context)
        if self.code:
            form.add({"seen": forms.CharField(widget=forms.HiddenInput, initial=drafts.fingerprint(self.entry))})
        elif self.section.key == "codes":
            form.fields = {"code": code_field(required=True, hint="お客さまが入力するコードです。"), **form.fields}
        else:
            form.fields = {"code": code_field(hint="一括登録で使います。空欄なら自動で割り当てます。"), **form.fields}
        return form

    def get(self, request: HttpRequest) -> HttpResponseBase:
        sample = self.sample_context(self.catalog, self.section.key, self.code or request.GET.get("copy", ""))
        return self.render(self.template, form=self.form(), **sample)

    def post(self, request: HttpRequest) -> HttpResponseBase:
        form = self.form(request.POST)
        sample: dict[str, Any] = {"sample_problem": "必須の項目を入力すると、表示します。"}
        if form.is_valid():
            code = self.code or form.cleaned_data["code"] or self.draft.free_code(self.section.key)
            with form.showing_refusals():
                try:
                    catalog = self.draft.with_entry(self.section.key, code, form.entry())
                except InvalidEntry as invalid:
                    is_own = (invalid.section, invalid.code) == (self.section.key, code)
                    sample = {"sample_problem": invalid.cause}
                    raise Refused(invalid.cause, field=form.field_at(invalid.path)) if is_own else invalid from None
                sample = self.sample_context(catalog, self.section.key, code)
                if not self.is_panel:
                    return self._save(form, code)
        return self.render("catalog/editor/sample.html" if self.is_panel else self.template, form=form, **sample)

    def _save(self, form: EntryForm, code: str) -> HttpResponseBase:
        place = {"catalog": self.draft.code, "section": self.section.key, "code": code}
        drafts.save_entry(actor=self.actor, entry=form.entry(), seen=form.cleaned_data.get("seen"), **place)
        messages.success(self.request, "下書きに保存しました。公開するまで、請求は変わりません。")
        return redirect(self.back())


class SamplePage(_DraftPage, FormPage):
    """The page that chooses the sample customer."""

    title = "見本のお客さま"
    introduction = "編集の画面で、このお客さまの請求を試算します。"
    done = ""

    def form(self, *data: Any) -> Form:
        saved = self.draft.row.sample if self.draft.row else {}
        self.entry_form = EntryForm(*data, inputs=SAMPLE_INPUTS, entry=saved, context=self.inputs_context)
        return self.entry_form

    def save(self, values: dict[str, Any]) -> None:
        sample = self.entry_form.entry()
        if not "2000" <= sample.get("start", "2000") < "2100":
            raise Refused("2000年から2099年までの日付にしてください。", field="start")
        drafts.save_sample(actor=self.actor, catalog=self.draft.code, sample=sample)


class InternationalRatesPage(_DraftPage, FormPage):
    """The page that replaces a call table's international rates with those of a file."""

    form_class = RatesForm
    introduction = (
        "国ごとの料金を、ファイルの内容に置き換えます。ファイルにない国の料金は、公開の日から使えなくなります。"
    )
    button = "下書きに取り込む"
    done = "下書きに取り込みました。公開するまで、請求は変わりません。"

    def load(self) -> None:
        super().load()
        table = self.draft.entry(CALL_TABLES, self.kwargs["table"])
        if table is None:
            raise Http404
        self.table = table
        self.title = f"国際通話の料金: {self.kwargs['table']}"

    def save(self, values: dict[str, Any]) -> None:
        entry = with_international_rates(self.table, values["file"].read(MAX_BYTES + 1))
        place = {"catalog": self.draft.code, "section": CALL_TABLES, "code": self.kwargs["table"]}
        drafts.save_entry(actor=self.actor, entry=entry, seen=drafts.fingerprint(self.table), **place)


class ReviewPage(_DraftPage):
    """The page that shows what a draft changes from a day on, and publishes it."""

    template = "catalog/editor/review.html"

    def _form(self) -> PublishForm:
        today = self.tenant.today()
        usual = add_months(today, 1) if publishing.has_contracts(self.draft.code) else today
        return PublishForm(self.request.GET or {"since": usual.isoformat()})

    def get(self, request: HttpRequest, refusal: str = "") -> HttpResponseBase:
        form = self._form()
        review = None
        if form.is_valid() and self.draft.edits:
            with form.showing_refusals():
                since = form.cleaned_data["since"]
                review = publishing.review(actor=self.actor, draft=self.draft, context=self.inputs_context, since=since)
        return self.render(self.template, form=form, review=review, refusal=refusal)

    def post(self, request: HttpRequest) -> HttpResponseBase:
        form = self._form()
        if not form.is_valid():
            return self.get(request)
        since = form.cleaned_data["since"]
        try:
            publishing.publish(
                actor=self.actor, code=self.draft.code, since=since, reviewed=request.POST.get("reviewed", "")
            )
        except Refused as refusal:
            return self.get(request, str(refusal))
        messages.success(request, f"料金表「{self.catalog.name}」を、{date_text(since)}からの適用で公開しました。")
        return redirect(console_url("catalog", code=self.draft.code))
