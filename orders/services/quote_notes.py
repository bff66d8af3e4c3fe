"""Says what a quote's amounts do not show: its options, its terms, and what leaving can cost."""

from collections.abc import Iterator
from datetime import date

from common.japanese.numbers import yen_text
from contracts.catalog.enums import Tax
from contracts.catalog.spec.offers import RenewingTerm
from contracts.catalog.tariff import Tariff
from contracts.timeline import Timeline
from orders.works import list_prices


def quote_notes(tariff: Tariff, contract: Timeline) -> Iterator[str]:
    """Yields a sentence for each such fact of a contract that is being quoted."""
    day = contract.application_date
    plan = tariff.plans[contract.first_plan]
    catalog = tariff.plan_catalog[contract.first_plan]
    offers = list(filter(None, (tariff.offer(item.code, contract.first_plan) for item in contract.items)))
    if offers:
        yield f"オプション: {'、'.join(offer.item.name for offer in offers)}"
    if plan.term:
        yield from _term_notes(plan.name, plan.term, plan.term.penalty.on(day), day)
    for offer in offers:
        item = offer.item
        if item.term:
            yield from _term_notes(item.name, item.term, (offer.penalty or item.term.penalty).on(day), day)
        if item.return_fee:
            fee = _price_text(item.return_fee.price.on(day), item.return_fee.tax)
            yield f"{item.name}は、終了の後に返却がないと {fee} がかかります。"
    for job in contract.works:
        for code, quantity in job.rows if job.instalments > 1 else ():
            work = catalog.works[code]
            ((yen, tax),) = list_prices(catalog, {code: quantity}, contract.first_plan, job.at.date())
            own_plan = work.instalment_plan(job.instalments)
            goes_on = own_plan and own_plan.outlives_contract
            ending = "解約の後も続きます" if goes_on else "途中で解約すると、残りの額がかかります"
            if not work.paid_at_once:
                yield f"{work.name} {_price_text(yen, tax)} は、{job.instalments}回の分割です。{ending}。"


def _term_notes(name: str, term: RenewingTerm, penalty: int, day: date) -> Iterator[str]:
    if day in term.applied:
        cost = f"途中で解約すると、違約金 {_price_text(penalty, term.tax)} がかかります。" if penalty else ""
        yield f"{name}の契約期間は{term.months}か月です{'(自動更新)' if term.renews else ''}。{cost}"


def _price_text(yen: int, tax: Tax) -> str:
    return yen_text(yen) + {Tax.NONE: "", Tax.INCLUDED: "(税込)"}.get(tax, "(税抜)")
