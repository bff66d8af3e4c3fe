from typing import Any

from django.shortcuts import get_object_or_404

from common.forms import Form
from contracts.forms.suspensions import EvasionForm, ResumeForm, SuspendForm
from contracts.models import CAUSES
from contracts.services import suspensions
from contracts.timeline import Cause
from contracts.views.edit import ContractFormPage
from tenants.permissions import Permission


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


class ResumePage(ContractFormPage):
    heading = "利用再開"
    form_class = ResumeForm
    template = "kit/form_page.html"
    button = "再開する"

    def initial(self) -> dict[str, Any]:
        return {"day": self.day}

    def save(self, values: dict[str, Any]) -> None:
        suspensions.resume(actor=self.actor, contract=self.contract, **values)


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
