"""The terms and warnings that a customer reads before placing an order on My Page."""

from common.web.i18n import is_english, t
from contracts.catalog.enums import EndRule, Service, StartRule
from contracts.catalog.spec.offers import PlanSpec
from enduser_portal.models import PortalSettings
from orders.mobile.models import CLOSINGS, Kind


def new_order_terms(plan: PlanSpec, *, months_until_billed: int, has_voice: bool) -> list[str]:
    """Returns the standard terms for a new contract on a plan."""
    terms = []
    if plan.start == StartRule.FREE_MONTH:
        terms.append(t("開始した月の月額料金は無料です。", "There is no monthly fee for the month in which it starts."))
    if plan.end == EndRule.FULL_MONTH:
        terms.append(
            t(
                "解約した月の月額料金は、日割りせず全額かかります。",
                "The month in which you cancel is charged in full.",
            )
        )
    terms.append(
        t(
            f"ご利用の{months_until_billed}か月後に、ご登録のカードへ請求します。",
            f"Each month is charged to your card {months_until_billed} month(s) later.",
        )
    )
    if plan.service != Service.MOBILE:
        terms += [
            t(
                "光回線の変更と解約は、マイページではなく窓口で承ります。",
                "Fibre is changed and cancelled by contacting us, not on My Page.",
            ),
            t(
                "上の料金にない工事費は、工事の内容が決まってからご案内します。",
                "Any charge for the work that is not shown above is quoted once the work is settled.",
            ),
        ]
    elif has_voice:
        terms.append(
            t(
                "本人確認ができない場合、お申込みはキャンセルになります。",
                "The order is cancelled if we cannot confirm your identity.",
            )
        )
    terms.append(
        t(
            "個人のお客さまは、契約書面が届いた日から8日間、初期契約解除ができます。",
            "A private customer may withdraw within 8 days of receiving the contract document.",
        )
    )
    return terms


def reseller_terms(settings: PortalSettings) -> list[str]:
    """Returns the lines of the reseller's own terms. They are in Japanese unless it has written English ones."""
    text = settings.terms_in_english if is_english() and settings.terms_in_english else settings.terms
    return [line for line in text.splitlines() if line]


def change_warnings(kind: Kind) -> list[str]:
    """Returns what a customer should know before ordering this kind of change to a mobile contract."""
    warnings = []
    if kind == Kind.CANCEL:
        warnings.append(
            t("解約すると、この電話番号は使えなくなり、元には戻せません。", "You will lose this number for good.")
        )
    if kind == Kind.MNP_OUT:
        warnings.append(
            t(
                "MNP 予約番号を、このページでお知らせします。乗り換えが済んだ日に解約になります。",
                "Your MNP number will appear here. The contract ends when you have moved.",
            )
        )
    if kind in CLOSINGS:
        warnings.append(
            t("これまでのご利用分は、解約の後に請求します。", "What you have used is still billed afterwards.")
        )
    if kind == Kind.ACTIVATE:
        warnings.append(
            t(
                "MNP の場合、いままでの SIM は使えなくなります。",
                "If you are moving your number, your old SIM stops working.",
            )
        )
    return warnings
