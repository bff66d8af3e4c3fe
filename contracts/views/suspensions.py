"""The pages that suspend and resume service, and record evaded charges."""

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
    """The page that suspends a contract's service, and says how that affects the monthly fee."""

    heading = "利用停止"
    form_class = SuspendForm
    template = "kit/form_page.html"
    button = "停止する"

    def initial(self) -> dict[str, Any]:
        terms = self.tariff.plan_catalog[self.timeline.first_plan].suspension
        percent_off = {Cause.NON_PAYMENT: terms.non_payment, Cause.REQUEST: terms.request}
        reductions = [
            f"{CAUSES[cause]}は月額の {percent}% を減額します。" for cause, percent in percent_off.items() if percent
        ]
        self.introduction = "".join(reductions) or "停止している間も、月額料金はかかります。"
        return {"cause": Cause.NON_PAYMENT.value, "day": self.day}

    def save(self, values: dict[str, Any]) -> None:
        suspensions.suspend(actor=self.actor, contract=self.contract, **values)


class ResumePage(ContractFormPage):
    """The page that resumes a suspended service."""

    heading = "利用再開"
    form_class = ResumeForm
    template = "kit/form_page.html"
    button = "再開する"

    def initial(self) -> dict[str, Any]:
        return {"day": self.day}

    def save(self, values: dict[str, Any]) -> None:
        suspensions.resume(actor=self.actor, contract=self.contract, **values)


class EvasionPage(ContractFormPage):
    """The page that records an evaded charge, to be billed with a surcharge."""

    permissions = (Permission.INVOICE_CHANGE,)
    heading = "割増金の登録"
    form_class = EvasionForm
    template = "kit/form_page.html"

    def permissions_for_contract(self) -> list[Permission]:
        return [Permission.INVOICE_CHANGE]

    def initial(self) -> dict[str, Any]:
        return {"tax": "standard", "day": self.tenant.today()}

    def save(self, values: dict[str, Any]) -> None:
        suspensions.record_evasion(actor=self.actor, contract=self.contract, **values)


class RemoveEvasionPage(EvasionPage):
    """The page that deletes an evaded charge."""

    heading = "割増金の削除"
    form_class = Form  # type: ignore[assignment]
    introduction = "請求済みの額は、次の請求で返します。"
    button = "削除する"

    def initial(self) -> dict[str, Any]:
        self.evasion = get_object_or_404(self.contract.evasions, pk=self.kwargs["pk"])
        return {}

    def save(self, values: dict[str, Any]) -> None:
        suspensions.remove_evasion(actor=self.actor, evasion=self.evasion)
