"""The terms and warnings that a customer reads before placing an order on My Page."""

from datetime import date

from common.japanese.numbers import yen_text
from common.web.i18n import is_english, t
from contracts.catalog.enums import EndRule, Service, StartRule, TermBasis
from contracts.catalog.schema import CatalogSpec
from contracts.catalog.spec.offers import PlanSpec
from enduser_portal.models import PortalSettings
from enduser_portal.prices import PricesWithTax
from orders.mobile.models import CLOSINGS, Kind
from orders.works import Works, list_prices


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
    when = {0: t("ご利用の月に", "in that month"), 1: t("ご利用の1か月後に", "a month later")}.get(
        months_until_billed, t(f"ご利用の{months_until_billed}か月後に", f"{months_until_billed} months later")
    )
    terms.append(t(f"{when}、ご登録のカードへ請求します。", f"Each month is charged to your card {when}."))
    if plan.service != Service.MOBILE:
        terms += [
            t(
                "光回線と固定電話の変更と解約は、マイページではなく窓口で承ります。",
                "Fibre and home phones are changed and cancelled by contacting us, not on My Page.",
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


def term_notes(plan: PlanSpec, prices: PricesWithTax) -> list[str]:
    """Returns what a customer must know of a plan's term, if it has one."""
    text = prices.term_text(plan.term)
    if not (plan.term and text):
        return []
    months = plan.term.free_months_after
    if plan.term.basis == TermBasis.EXACT or not plan.term.renews:
        return [t(f"{text}。", f"{text}.")]
    window = t(f"満了の月{f'と、その後の{months}か月' if months else ''}", f"its last month and the {months} after it")
    return [t(f"{text}。{window}は、無料で解約できます。", f"{text}. Leaving is free in {window}.")]


def instalments_note(catalog: CatalogSpec, works: Works, plan: str, prices: PricesWithTax) -> str:
    """Returns what a customer must know of paying for works in instalments."""
    total = yen_text(sum(prices.yen(yen, tax) for yen, tax in list_prices(catalog, works.rows, plan, prices.today)))
    return t(
        f"工事費は {total} です。分割の途中で解約すると、残りの額をご請求します。残りの額には、割引は付きません。",
        f"The work costs {total}. If you leave before its instalments end, we charge what is left, with no discount.",
    )


def cashback_notes(catalog: CatalogSpec, plan: str, today: date, *, channel: str, campaign_code: str) -> list[str]:
    """Returns a sentence for each cashback that an order would qualify for."""
    notes = []
    for cashback in catalog.cashback.values():
        has_channel = not cashback.channels or channel in cashback.channels
        has_code = not cashback.codes or campaign_code.upper() in map(str.upper, cashback.codes)
        if has_channel and has_code and today in cashback.applied and catalog.selects(cashback.plans, plan):
            yen = yen_text(cashback.yen.on(today))
            terms = t(
                f"{cashback.month}か月目にご利用中で、お支払いの遅れがなければ、{yen} をお返しします。",
                f"{yen} back in month {cashback.month}, if you are still with us and nothing is overdue.",
            )
            notes.append(f"{cashback.name}: {terms}")
    return notes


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
