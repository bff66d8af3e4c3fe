"""Words for an invoice's lines: their titles, and why each costs what it does, for staff and for the customer."""

import re
from datetime import datetime

from billing.engine.charge import Origin
from billing.invoices.models import InvoiceLine
from billing.invoices.output.explainers import Calculation, Step, staff_steps
from common.dates import moment_text, month_text
from common.japanese.numbers import yen_text
from common.web.i18n import t
from contracts.catalog.enums import Tax

_TITLE_SUFFIXES: dict[str, str] = {Origin.CORRECTION: "訂正", Origin.LATE: "追加"}
_COUNTER = re.compile(r"\([0-9]+/[0-9]+(?:か月目|回)\)")


def title_of(line: InvoiceLine) -> str:
    """Returns a line's name. A line for an earlier month also says which."""
    suffix = _TITLE_SUFFIXES.get(line.origin)
    return f"{line.name}({month_text(line.usage_month)}分の{suffix})" if suffix else line.name


def without_counter(name: str) -> str:
    """Returns a line's name without a counter such as (7/24か月目), so that it compares with last month's."""
    return _COUNTER.sub("", name)


def note_of(line: InvoiceLine) -> str:
    """Returns the few words that the invoice prints beside a line. The reason for an edit by staff is not printed."""
    calculation = _calculation_of(line)
    notes = []
    if line.corrects:
        notes.append(f"請求番号 {line.corrects} の訂正")
    rule_note = calculation.explainer.note(calculation)
    if rule_note:
        notes.append(rule_note)
    if _is_adjusted(line):
        notes.append("調整後の金額")
    return "、".join(notes)


def tax_text(line: InvoiceLine) -> str:
    """Returns a line's tax rate as the invoice prints it."""
    if line.tax == Tax.NONE:
        return "対象外"
    return f"{line.tax_percent}% 込" if line.tax == Tax.INCLUDED else f"{line.tax_percent}%"


def explanation(line: InvoiceLine) -> list[Step]:
    """Explains a line to staff: its arithmetic, its rule, its source, any edit, and its tax."""
    steps = list(staff_steps(_calculation_of(line)))
    month = month_text(line.usage_month)
    if line.origin == Origin.LATE:
        steps.append(("追加請求", f"{month}利用分は、その請求月の締めに含まれていませんでした。"))
    if line.corrects:
        steps.append(("訂正する請求", f"請求番号 {line.corrects}"))
    if line.facts.get("edit"):
        steps += _edit_steps(line)
    if line.tax == Tax.NONE:
        steps.append(("消費税", "かかりません。"))
    else:
        share = f"請求全体で税率ごとに1回計算し、この明細には {yen_text(line.tax_amount)} を割り振っています。"
        steps.append(("消費税", f"{month}の税率 {tax_text(line)}。{share}"))
    return steps


def customer_explanation(line: InvoiceLine) -> str:
    """Explains a line to the customer, in the current language. What staff wrote about an edit is left out."""
    calculation = _calculation_of(line)
    text = calculation.explainer.for_customer(calculation)
    for japanese, english in line.facts.get("notes", ()):
        text += t(japanese, f" {english}")
    if line.origin == Origin.LATE:
        text += t("前のご請求に間に合わなかった分です。", " It came too late for an earlier bill.")
    if _is_adjusted(line):
        text += t("金額を調整しています。", " We have adjusted the amount.")
    return text


def _calculation_of(line: InvoiceLine) -> Calculation:
    return Calculation(
        key=line.key,
        usage_month=line.usage_month,
        amount=line.computed_amount,
        unit_price=line.unit_price or 0,
        quantity=line.quantity,
        first_day=line.first_day,
        last_day=line.last_day,
        facts=line.facts,
        charged=line.amount,
    )


def _is_adjusted(line: InvoiceLine) -> bool:
    return line.origin != Origin.STAFF and line.amount != line.computed_amount


def _edit_steps(line: InvoiceLine) -> list[Step]:
    edit = line.facts["edit"]
    if line.removed:
        action = "削除"
    elif line.origin == Origin.STAFF:
        action = f"{yen_text(line.amount)} で追加"
    else:
        action = f"{yen_text(line.amount)} に変更"
    when = moment_text(datetime.fromisoformat(edit["at"]))
    return [("手修正", f"{when} に {edit['by']} が{action}しました。"), ("理由", edit["reason"])]
