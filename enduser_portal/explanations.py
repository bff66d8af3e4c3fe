"""A bill in a customer's words. What staff wrote about an edit stays inside."""

from collections import Counter

from billing.engine.charge import Origin
from billing.invoices.models import Invoice, InvoiceLine
from common.dates import month_end
from common.japanese.numbers import yen_text
from enduser_portal.i18n import days_name, is_english, month_name, t

_ONCE = {
    "initial": ("ご利用の開始時に、1回だけかかります。", "Charged once, when the service starts."),
    "added": ("増えた数の分だけ、1回かかります。", "Charged once for each unit added."),
    "one_off": ("1回だけの料金です。", "A one-time charge."),
    "annual": ("1年分の料金です。", "The fee for one year."),
    "plan_change_fee": ("プラン変更の手数料です。", "The fee for changing your plan."),
    "levy": (
        "全国の通信を支える制度の負担金で、番号や回線ごとにかかります。",
        "A national levy on each number or line.",
    ),
    "staff": ("個別に調整した金額です。", "An adjustment that we made for you."),
}
_IN_ENGLISH = {
    "work": "A charge for installation work.",
    "instalment": "An instalment for installation work.",
    "term": "Due because the minimum term had not ended.",
    "outage": "A credit for the time that the service was down.",
    "evasion": "Unpaid charges, with their surcharge.",
}


def explain_line(line: InvoiceLine) -> str:
    month = month_name(line.usage_month)
    facts = line.facts
    rule = line.facts["rule"]
    if rule == "monthly" and line.first_day and line.last_day:
        days = (line.last_day - line.first_day).days + 1
        whole = month_end(line.first_day).day
        price = yen_text(line.unit_price or 0) + f" × {line.quantity}" * (line.quantity > 1)
        period = days_name(line.first_day, line.last_day)
        text = t(f"{month}の月額料金({price})です。", f"The monthly fee for {month} ({price}).")
        if days < whole:
            text = t(
                f"月額 {price} のうち、{period}の{days}日分です。",
                f"{days} of {whole} days ({period}) at {price} a month.",
            )
    elif rule == "calls":
        text = t(
            f"{month}の通話・SMS {facts['count']:,} 件の合計です。",
            f"{facts['count']:,} calls and messages in {month}.",
        )
        included = facts.get("allowance")
        if included:
            text += t(
                f"無料通話分 {yen_text(included)} を引いています。",
                f" Your allowance of {yen_text(included)} is deducted.",
            )
    elif rule == "correction":
        now = yen_text(facts["owed"])
        was = yen_text(facts["billed"])
        text = t(
            f"{month}分が {was} から {now} に変わったため、その差額です。",
            f"{month} now comes to {now}, not {was}. This is the difference.",
        )
    elif rule in _ONCE:
        text = t(*_ONCE[rule])
    elif is_english():
        usual = (
            "A reduction under your contract's terms." if line.amount < 0 else "Charged under your contract's terms."
        )
        text = _IN_ENGLISH.get(line.key.partition(".")[0], usual)
    else:
        text = f"{facts['why']} {facts['how']}"
    if line.origin == Origin.LATE:
        text += t("前のご請求に間に合わなかった分です。", " It came too late for an earlier bill.")
    if line.origin != Origin.STAFF and line.amount != line.computed_amount:
        text += t("金額を調整しています。", " We have adjusted the amount.")
    return text


def bill_differences(invoice: Invoice, earlier: Invoice) -> list[tuple[str, int]]:
    """What makes the difference between two bills, largest first. Tax comes last, so that they add up."""
    differences = Counter[str]()
    for bill, sign in ((invoice, 1), (earlier, -1)):
        for line in bill.lines.filter(removed=False):
            differences[line.name] += sign * line.net
    rows = [*sorted(differences.items(), key=lambda row: -abs(row[1])), (t("消費税", "Tax"), invoice.tax - earlier.tax)]
    return [row for row in rows if row[1]]
