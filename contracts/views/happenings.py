"""Pages for works, suspensions, evaded fees, outages and disasters."""

import re
from datetime import time
from typing import Any

from django import forms
from django.db.models import Count, Q, QuerySet
from django.http import Http404
from django.shortcuts import get_object_or_404

from common.dates import DAY, at_jst
from common.errors import Refused
from common.forms import Form, ParsedField, date_field, text_field, yen_field
from common.japanese.eras import parse_moment
from common.japanese.text import fold
from common.listing import Column
from contracts import reliefs, suspensions, works
from contracts.catalog import wording
from contracts.catalog.store import load_tariff
from contracts.models import CAUSES, Relief
from contracts.timeline import Cause
from contracts.views.changing import ContractFormPage
from contracts.work_fields import WorkFields
from tenants.console.pages import FormPage, ListPage
from tenants.console.routing import console_url
from tenants.listings import TenantListing
from tenants.permissions import Permission


class JobPage(ContractFormPage):
    heading = "工事"
    template = "kit/form_page.html"

    def initial(self) -> dict[str, Any]:
        self.job = get_object_or_404(self.contract.jobs, pk=self.kwargs["pk"]) if "pk" in self.kwargs else None
        if not (catalog := self.tariff.plan_catalog[self.timeline.first_plan]).works:
            raise Http404
        rows = dict(self.job.rows.order_by("pk").values_list("code", "quantity")) if self.job else {}
        self.work_fields = WorkFields(catalog, self.day, rows)
        self.introduction = f"工事番号 {self.job.number}。すべて「なし」にすると削除します。" if self.job else ""
        return {"day": self.job.day if self.job else self.tenant.today()}

    def adapt(self, form: Form) -> None:
        form.add({"day": date_field("工事日", help_text="この日の利用月に請求します。")})
        stored: dict[str, Any] = {"at": self.job.time, "instalments": self.job.instalments} if self.job else {}
        self.work_fields.add_to(form, **stored)
        form.fields["work_time"].required = True

    def save(self, values: dict[str, Any]) -> None:
        at: time = values["work_time"]
        job = {
            "day": values["day"],
            "at": at,
            "rows": self.work_fields.rows(values),
            "instalments": values.get("instalments") or 1,
        }
        works.save_job(actor=self.actor, contract=self.contract, job=self.job, **job)


class SuspendForm(Form):
    cause = forms.ChoiceField(
        label="理由",
        choices=[(each, CAUSES[each]) for each in (Cause.NON_PAYMENT, Cause.REQUEST)],
        widget=forms.RadioSelect,
    )
    day = date_field("停止日")


class SuspendPage(ContractFormPage):
    heading = "利用停止"
    form_class = SuspendForm
    template = "kit/form_page.html"
    button = "停止する"

    def initial(self) -> dict[str, Any]:
        terms = self.tariff.plan_catalog[self.timeline.first_plan].suspension
        waived = [
            f"{CAUSES[name]}は月額の {off}% を減額します。"
            for name in ("non_payment", "request")
            if (off := getattr(terms, name))
        ]
        self.introduction = "".join(waived) or "停止している間も、月額料金はかかります。"
        return {"cause": Cause.NON_PAYMENT.value, "day": self.day}

    def save(self, values: dict[str, Any]) -> None:
        suspensions.suspend(actor=self.actor, contract=self.contract, **values)


class ResumeForm(Form):
    day = date_field("再開日", help_text="停止日と同じ日にすると、停止を取り消します。")


class ResumePage(ContractFormPage):
    heading = "利用再開"
    form_class = ResumeForm
    template = "kit/form_page.html"
    button = "再開する"

    def initial(self) -> dict[str, Any]:
        return {"day": self.day}

    def save(self, values: dict[str, Any]) -> None:
        suspensions.resume(actor=self.actor, contract=self.contract, **values)


class EvasionForm(Form):
    amount = yen_field("免れた額", help_text="これに、料金表の割増金を加えて請求します。")
    tax = forms.ChoiceField(label="免れた料金の消費税", choices=wording.TAXES.items(), widget=forms.RadioSelect)
    day = date_field("計上日", help_text="この日の利用月に請求します。")
    note = text_field("理由", limit=200)


class EvasionPage(ContractFormPage):
    permissions = (Permission.INVOICE_CHANGE,)
    heading = "割増金の登録"
    form_class = EvasionForm
    template = "kit/form_page.html"

    def needed(self) -> list[Permission]:
        return [Permission.INVOICE_CHANGE]

    def initial(self) -> dict[str, Any]:
        return {"tax": "standard", "day": self.tenant.today()}

    def save(self, values: dict[str, Any]) -> None:
        suspensions.record_evasion(actor=self.actor, contract=self.contract, **values)


class RemoveEvasionPage(EvasionPage):
    heading = "割増金の削除"
    form_class = Form  # type: ignore[assignment]
    introduction = "請求済みの額は、次の請求で返します。"
    button = "削除する"

    def initial(self) -> dict[str, Any]:
        self.evasion = get_object_or_404(self.contract.evasions, pk=self.kwargs["pk"])
        return {}

    def save(self, values: dict[str, Any]) -> None:
        suspensions.remove_evasion(actor=self.actor, evasion=self.evasion)


class ReliefListing(TenantListing):
    kind = "reliefs"
    title = "故障・災害の減額"
    permissions = [Permission.INVOICE_VIEW]
    search_hint = "件名"
    empty_text = "記録はまだありません。故障や災害を1回記録すると、対象の契約すべての月額料金を減額します。"
    columns = [
        Column("件名", "title", link=lambda row: console_url("relief", row.pk)),
        Column("種別", lambda row: CAUSES[row.cause], "badge", colours={"故障": "orange", "災害": "red"}),
        Column("始まり", "since", "code", sort="since"),
        Column("終わり", "until", "code"),
        Column("減額率(%)", "percent", "number"),
        Column("契約数", "contracts", "number", link=lambda row: console_url("contracts", relief=row.pk)),
    ]

    def rows(self) -> QuerySet[Any]:
        return Relief.objects.annotate(contracts=Count("links")).order_by("-since")

    def matching(self, word: str) -> Q:
        return Q(title__icontains=word)


class ReliefsPage(ListPage):
    listing = ReliefListing
    template = "contracts/reliefs.html"


def _words_field(label: str, hint: str) -> ParsedField:
    def words(text: str) -> list[str]:
        return [word for word in re.split(r"[\s,、]+", fold(text)) if word]

    return ParsedField(words, label=label, empty=(), required=False, widget=forms.Textarea({"rows": 3}), help_text=hint)


def _moment_field(label: str, hint: str = "") -> ParsedField:
    return ParsedField(parse_moment, label=label, widget=forms.TextInput({"type": "datetime-local"}), help_text=hint)


class ReliefForm(Form):
    sections = {"codes": "対象の契約(指定した条件すべてに合うもの)"}
    conditions = dict.fromkeys(("since", "until"), ("cause", ["outage"])) | dict.fromkeys(
        ("first_day", "last_day", "percent"), ("cause", ["disaster"])
    )

    cause = forms.ChoiceField(
        label="種別",
        choices=[(each, CAUSES[each]) for each in (Cause.OUTAGE, Cause.DISASTER)],
        widget=forms.RadioSelect,
    )
    title = text_field("件名", limit=60, help_text="請求書に載ります。")
    since = _moment_field("故障を知った日時", "ここから、料金表の時間(標準は24時間)ごとに1日分の月額料金を返します。")
    until = _moment_field("回復した日時")
    first_day = date_field("減免の初日")
    last_day = date_field("減免の最終日")
    percent = forms.IntegerField(label="減額率(%)", min_value=1, max_value=100)
    codes = _words_field("契約ID・回線ID", "表計算ソフトの列を貼り付けられます。")
    places = _words_field("お客さまの郵便番号・住所", "先頭の部分です。例: 920、石川県輪島市")
    plans = forms.MultipleChoiceField(label="プラン", required=False, widget=forms.SelectMultiple({"size": 6}))
    everyone = forms.BooleanField(label="条件なしで、すべての契約", required=False)


class RecordReliefPage(FormPage):
    permissions = [Permission.INVOICE_CHANGE]
    may_correct_closed_months = True
    form_class = ReliefForm
    title = "故障・災害の記録"
    button = "記録する"
    done = "記録しました。"

    def initial(self) -> dict[str, Any]:
        return {"cause": Cause.OUTAGE.value, "percent": 100}

    def adapt(self, form: Form) -> None:
        form.set_choices("plans", [(code, plan.name) for code, plan in load_tariff().plans.items()])

    def back(self) -> str:
        return console_url("reliefs")

    def save(self, values: dict[str, Any]) -> None:
        struck = reliefs.Struck(values["codes"], values["plans"], values["places"])
        if values["everyone"] == bool(struck.codes or struck.plans or struck.places):
            raise Refused("条件を指定するか、「すべての契約」を選ぶか、どちらかにしてください。", field="everyone")
        if values["cause"] == Cause.DISASTER:
            values |= {"since": at_jst(values["first_day"]), "until": at_jst(values["last_day"] + DAY)}
        given = {name: values[name] for name in ("cause", "title", "since", "until")}
        reliefs.record_relief(actor=self.actor, struck=struck, percent=values["percent"] or 100, **given)


class RemoveReliefPage(FormPage):
    permissions = [Permission.INVOICE_CHANGE]
    may_correct_closed_months = True
    button = "削除する"
    done = "記録を削除しました。"

    def load(self) -> None:
        self.relief = get_object_or_404(Relief, pk=self.kwargs["pk"])
        self.title = f"記録の削除: {self.relief.title}"
        self.introduction = (
            f"{self.relief.links.count():,} 件の契約への減額を取り消します。内容を直すには、削除して記録し直します。"
        )

    def back(self) -> str:
        return console_url("reliefs")

    def save(self, values: dict[str, Any]) -> None:
        reliefs.remove_relief(actor=self.actor, relief=self.relief)
