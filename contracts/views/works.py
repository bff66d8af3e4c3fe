"""The page for a contract's installation works."""

from typing import Any

from django.http import Http404
from django.shortcuts import get_object_or_404

from common.forms import Form
from contracts.forms.works import WorkFields, WorkJobForm
from contracts.services import works
from contracts.views.edit import ContractFormPage


class WorksJobPage(ContractFormPage):
    """The page that records a job of works on a contract, or changes or deletes the job in the URL."""

    heading = "工事"
    form_class = WorkJobForm
    template = "kit/form_page.html"

    def initial(self) -> dict[str, Any]:
        self.job = get_object_or_404(self.contract.jobs, pk=self.kwargs["pk"]) if "pk" in self.kwargs else None
        catalog = self.tariff.plan_catalog[self.timeline.first_plan]
        if not catalog.works:
            raise Http404
        rows = dict(self.job.rows.order_by("pk").values_list("code", "quantity")) if self.job else {}
        self.work_fields = WorkFields(catalog, self.day, rows, self.job.instalments if self.job else 1)
        self.introduction = f"工事番号 {self.job.number}。すべて「なし」にすると削除します。" if self.job else ""
        return {"day": self.job.day if self.job else self.tenant.today()}

    def adapt(self, form: Form) -> None:
        stored: dict[str, Any] = {"at": self.job.time} if self.job else {}
        self.work_fields.add_to(form, **stored)
        form.fields["work_time"].required = True

    def save(self, values: dict[str, Any]) -> None:
        works.save_job(
            actor=self.actor,
            contract=self.contract,
            job=self.job,
            day=values["day"],
            at=values["work_time"],
            rows=self.work_fields.rows(values),
            instalments=values.get("instalments") or 1,
        )
