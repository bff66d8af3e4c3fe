"""Why a line costs what it does, in words, from the facts that it keeps."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from billing.engine.charge import Origin
from billing.invoices.models import InvoiceLine
from common.dates import date_text, moment_text, month_end, month_text
from common.japanese.identifiers import phone_text
from common.japanese.numbers import yen_text
from contracts.catalog.display import labels
from contracts.catalog.enums import StartRule, Tax

Step = tuple[str, str]
_ONCE = {
    "initial": "初期費用は、開始日({day})の利用月に1回かかります。",
    "added": "{day}に増えた数量の分だけ、初期費用がかかります。",
    "plan_change_fee": "プラン変更の手数料は、変更日({day})の利用月にかかります。",
    "one_off": "一時金は、開始日({day})の利用月に1回かかります。",
    "annual": "年額は、開始日とその毎年の応当日({day})の利用月にかかります。",
}


@dataclass
class _Working:
    amount: int
    unit_price: int | None
    quantity: int
    days: tuple[date | None, date | None]
    facts: dict[str, Any]


def title_of(line: InvoiceLine) -> str:
    suffix = {Origin.CORRECTION.value: "訂正", Origin.LATE.value: "追加"}.get(line.origin)
    return f"{line.name}({month_text(line.usage_month)}分の{suffix})" if suffix else line.name


def note_of(line: InvoiceLine) -> str:
    """A few words for the customer. The reasons that staff give for edits stay inside."""
    notes = [f"請求番号 {line.corrects} の訂正"] if line.corrects else []
    if line.facts["rule"] == "monthly" and line.first_day and line.last_day and line.amount == line.computed_amount:
        days = (line.last_day - line.first_day).days + 1
        whole = month_end(line.first_day).day
        notes += [f"日割り {days}日/{whole}日"] if days < whole else []
    if line.facts["rule"] == "calls":
        notes.append(f"{line.facts['count']:,}件")
    if line.origin != Origin.STAFF and line.amount != line.computed_amount:
        notes.append("調整後の金額")
    return "、".join(notes)


def tax_text(line: InvoiceLine) -> str:
    return "対象外" if line.tax == Tax.NONE else f"{line.tax_percent}%{' 込' if line.tax == Tax.INCLUDED else ''}"


def explanation(line: InvoiceLine) -> list[Step]:
    days = (line.first_day, line.last_day)
    steps = list(_steps(_Working(line.computed_amount, line.unit_price, line.quantity, days, line.facts)))
    if line.origin == Origin.LATE:
        steps.append(
            ("追加請求", f"{month_text(line.usage_month)}利用分は、その請求月の締めに含まれていませんでした。")
        )
    if line.corrects:
        steps.append(("訂正する請求", f"請求番号 {line.corrects}"))
    edit = line.facts.get("edit")
    if edit:
        did = (
            "削除"
            if line.removed
            else f"{yen_text(line.amount)} {'で追加' if line.origin == Origin.STAFF else 'に変更'}"
        )
        when = moment_text(datetime.fromisoformat(edit["at"]))
        steps += [("手修正", f"{when} に {edit['by']} が{did}しました。"), ("理由", edit["reason"])]
    if line.tax == Tax.NONE:
        return [*steps, ("消費税", "かかりません。")]
    share = f"請求全体で税率ごとに1回計算し、この明細には {yen_text(line.tax_amount)} を割り振っています。"
    return [*steps, ("消費税", f"{month_text(line.usage_month)}の税率 {tax_text(line)}。{share}")]


def _steps(working: _Working) -> Iterator[Step]:
    facts = working.facts
    rule = working.facts["rule"]
    amount = yen_text(working.amount)
    product = f"{yen_text(working.unit_price or 0)} × {working.quantity:,}"
    if rule == "monthly":
        yield from _monthly(working, product)
    elif rule in _ONCE and (day := working.days[0]):
        yield "計算", f"{product} = {amount}"
        yield "ルール", _ONCE[rule].format(day=date_text(day))
    elif rule == "levy":
        yield "計算", f"{product} = {amount}"
        subject = f"電話番号({'、'.join(map(phone_text, facts['numbers']))})" if "numbers" in facts else "回線"
        yield "ルール", f"月末に利用中の{subject}ごとにかかり、日割りしません。"
        yield "出典", "料金表の負担金"
    elif rule == "calls":
        included = f" − 無料通話分 {yen_text(facts['allowance'])}" if "allowance" in facts else ""
        yield "計算", f"{facts['count']:,} 件の合計 {yen_text(Decimal(facts['exact']))}{included} → {amount}"
        yield "ルール", "1件ずつの料金は端数のまま合計し、契約と利用月ごとに1回切り捨てます。"
        yield "出典", "通話明細"
    elif rule == "worded":
        yield "計算", facts.get("passed_on", facts["how"])
        yield "ルール", facts["why"]
    elif rule == "correction":
        yield from _correction(working)
    if "list_price" in facts:
        yield "特価", f"料金表の単価 {yen_text(facts['list_price'])} に代えて適用しています。"
    if "free_units" in facts:
        yield "数量", "契約数 {:,} のうち {:,} は無料です。".format(*facts["free_units"])
    if "plan_change" in facts:
        yield "プラン", f"{labels.PLAN_CHANGE_RULES[facts['plan_change']]}するため、「{facts['plan']}」の料金です。"
    if "code" in facts:
        yield "出典", f"{facts['catalog']}の {facts['code']}"


def _monthly(working: _Working, product: str) -> Iterator[Step]:
    (first, last) = working.days
    facts = working.facts
    assert first
    assert last
    days = (last - first).days + 1
    whole = month_end(first).day
    rounding = "(1円未満切り捨て)" if (working.unit_price or 0) * working.quantity * days % whole else ""
    yield "計算", f"{product} × {days}日 ÷ {whole}日 = {yen_text(working.amount)}{rounding}"
    yield "課金した日", f"{date_text(first)} 〜 {date_text(last)}"
    for key, label, rules in (("start", "開始", labels.START_RULES), ("end", "終了", labels.END_RULES)):
        if key in facts:
            day, rule = facts[key]
            text = "開始した月のうちに終了したため、無料になりません" if rule == StartRule.FREE_MONTH else rules[rule]
            yield "ルール", f"{date_text(date.fromisoformat(day))}に{label}。{text}。"
    if "start" not in facts and "end" not in facts:
        yield (
            "ルール",
            "1か月を通して利用中のため、月額の全額です。"
            if days == whole
            else "月の途中で単価か数量が変わったため、日割りです。",
        )


def _correction(working: _Working) -> Iterator[Step]:
    facts = working.facts
    owed = yen_text(facts["owed"])
    billed = yen_text(facts["billed"])
    yield ("計算", f"正しい金額 {owed} − 計算済みの金額 {billed} = {yen_text(working.amount)}")
    if "was" in facts:
        yield "締めたときの明細", facts["was"]
    if facts.get("was_edited"):
        yield "注意", "元の明細は手修正されています。差額は、手修正の前の金額との差です。"
    if not facts["now"]:
        yield "正しい金額", "締めた後に契約か通話が変わり、この月にはかからなくなりました。"
    for now in facts["now"]:
        first, last = (day and date.fromisoformat(day) for day in now["days"])
        for label, text in _steps(
            _Working(now["amount"], now["unit_price"], now["quantity"], (first, last), now["facts"])
        ):
            yield "正しい金額" if label == "計算" else label, text
