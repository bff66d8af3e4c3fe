"""The pages that list, record and delete outages and disasters."""

from typing import Any

from django.shortcuts import get_object_or_404

from common.dates import DAY, at_jst
from common.errors import Refused
from common.forms import Form
from contracts.catalog.services.store import load_tariff
from contracts.forms.outages import ReliefForm
from contracts.listings import ReliefListing
from contracts.models import Relief
from contracts.services import outage_credits
from contracts.timeline import Cause
from tenants.console.pages import FormPage, ListPage
from tenants.console.routing import console_url
from tenants.locking import Lock, LockArea
from tenants.permissions import Permission


class ReliefsPage(ListPage):
    """The page that lists the recorded outages and disasters."""

    listing = ReliefListing
    template = "contracts/reliefs.html"


class RecordReliefPage(FormPage):
    """The page that records an outage or disaster for many contracts at once."""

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
        criteria = outage_credits.AffectedContracts(values["codes"], values["plans"], values["places"])
        has_criteria = bool(criteria.codes or criteria.plans or criteria.places)
        # Exactly one of the two, so that criteria left blank by mistake do not credit every contract.
        if values["everyone"] == has_criteria:
            raise Refused("条件を指定するか、「すべての契約」を選ぶか、どちらかにしてください。", field="everyone")
        if values["cause"] == Cause.DISASTER:
            since = at_jst(values["first_day"])
            until = at_jst(values["last_day"] + DAY)
        else:
            since = values["since"]
            until = values["until"]
        outage_credits.record_relief(
            actor=self.actor,
            cause=values["cause"],
            title=values["title"],
            since=since,
            until=until,
            struck=criteria,
            percent=values["percent"] or 100,
        )

    def locks(self) -> list[Lock]:
        return [LockArea.CONTRACTS]


class RemoveReliefPage(FormPage):
    """The page that deletes the record of an outage or disaster, and with it the credits."""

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
        outage_credits.remove_relief(actor=self.actor, relief=self.relief)

    def locks(self) -> list[Lock]:
        return [LockArea.CONTRACTS]
