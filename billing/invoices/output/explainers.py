"""One explainer for each `LineRule`. It turns a line's facts into the staff's explanation and the customer's."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from typing import Any

from billing.engine.charge import LineRule, Wording
from billing.engine.registry import english_explanation
from common.dates import date_text, month_end
from common.japanese.identifiers import phone_text
from common.japanese.numbers import yen_text
from common.web.i18n import days_name, month_name, t
from contracts.catalog.display import labels
from contracts.catalog.enums import StartRule

Step = tuple[str, str]
"""A label and a sentence of the staff's explanation."""
_ARITHMETIC = "計算"
_RULE = "ルール"
_SOURCE = "出典"


@dataclass(frozen=True)
class Calculation:
    """What the engine computed for a line."""

    key: str
    usage_month: date
    amount: int
    unit_price: int
    quantity: int
    first_day: date | None
    last_day: date | None
    facts: dict[str, Any]
    charged: int
    """The line's amount after any edit by staff."""

    @property
    def explainer(self) -> "Explainer":
        """The explainer of the rule that made the line."""
        return EXPLAINERS[self.facts["rule"]]

    @property
    def product(self) -> str:
        """The unit price times the quantity, in writing."""
        return f"{yen_text(self.unit_price)} × {self.quantity:,}"


class Explainer(ABC):
    """Explains the lines of one rule to both audiences, so that neither can be left out."""

    @abstractmethod
    def for_staff(self, line: Calculation) -> Iterator[Step]:
        """Yields the arithmetic and the rule, in Japanese."""

    @abstractmethod
    def for_customer(self, line: Calculation) -> str:
        """Returns a sentence or two in the current language."""

    def note(self, line: Calculation) -> str:
        """Returns a few words to print beside the line on the invoice, if it needs any."""
        return ""


def staff_steps(line: Calculation) -> Iterator[Step]:
    """Yields the rule's own steps, then those for the facts that a line of any rule may have."""
    yield from line.explainer.for_staff(line)
    facts = line.facts
    for japanese, _english in facts.get("notes", ()):
        yield "補足", japanese
    if "list_price" in facts:
        yield "特価", f"料金表の単価 {yen_text(facts['list_price'])} に代えて適用しています。"
    if "free_units" in facts:
        held, free = facts["free_units"]
        yield "数量", f"契約数 {held:,} のうち {free:,} は無料です。"
    if "plan_change" in facts:
        yield "プラン", f"{labels.PLAN_CHANGE_RULES[facts['plan_change']]}するため、「{facts['plan']}」の料金です。"
    if "code" in facts:
        yield _SOURCE, f"{facts['catalog']}の {facts['code']}"


class _MonthlyFee(Explainer):
    def for_staff(self, line: Calculation) -> Iterator[Step]:
        first, last, days, days_in_month = self._period(line)
        is_truncated = line.unit_price * line.quantity * days % days_in_month != 0
        rounding = "(1円未満切り捨て)" if is_truncated else ""
        yield _ARITHMETIC, f"{line.product} × {days}日 ÷ {days_in_month}日 = {yen_text(line.amount)}{rounding}"
        yield "課金した日", f"{date_text(first)} 〜 {date_text(last)}"
        if "start" in line.facts:
            day, rule = line.facts["start"]
            # A free month makes no line, so this one ended in the month in which it started.
            was_to_be_free = rule == StartRule.FREE_MONTH
            text = "開始した月のうちに終了したため、無料になりません" if was_to_be_free else labels.START_RULES[rule]
            yield _RULE, f"{date_text(date.fromisoformat(day))}に開始。{text}。"
        if "end" in line.facts:
            day, rule = line.facts["end"]
            yield _RULE, f"{date_text(date.fromisoformat(day))}に終了。{labels.END_RULES[rule]}。"
        if "start" in line.facts or "end" in line.facts:
            return
        if days == days_in_month:
            yield _RULE, "1か月を通して利用中のため、月額の全額です。"
        else:
            yield _RULE, "月の途中で単価か数量が変わったため、日割りです。"

    def for_customer(self, line: Calculation) -> str:
        first, last, days, days_in_month = self._period(line)
        price = yen_text(line.unit_price)
        if line.facts.get("includes_tax"):
            price = t(f"税込 {price}", f"{price} with tax")
        if line.quantity > 1:
            price += f" × {line.quantity}"
        if days == days_in_month:
            month = month_name(line.usage_month)
            return t(f"{month}の月額料金({price})です。", f"The monthly fee for {month} ({price}).")
        period = days_name(first, last)
        return t(
            f"月額 {price} のうち、{period}の{days}日分です。",
            f"{days} of {days_in_month} days ({period}) at {price} a month.",
        )

    def note(self, line: Calculation) -> str:
        _first, _last, days, days_in_month = self._period(line)
        if days < days_in_month and line.charged == line.amount:
            return f"日割り {days}日/{days_in_month}日"
        return ""

    def _period(self, line: Calculation) -> tuple[date, date, int, int]:
        """Returns the first and last charged day, their number, and the number of days in their month."""
        assert line.first_day
        assert line.last_day
        days = (line.last_day - line.first_day).days + 1
        return line.first_day, line.last_day, days, month_end(line.first_day).day


@dataclass(frozen=True)
class _OneTimeFee(Explainer):
    staff: str
    """`{day}` stands for the day that the fee is for."""
    japanese: str
    english: str

    def for_staff(self, line: Calculation) -> Iterator[Step]:
        assert line.first_day
        yield _ARITHMETIC, f"{line.product} = {yen_text(line.amount)}"
        yield _RULE, self.staff.format(day=date_text(line.first_day))

    def for_customer(self, line: Calculation) -> str:
        return t(self.japanese, self.english)


class _Levy(Explainer):
    def for_staff(self, line: Calculation) -> Iterator[Step]:
        subject = "回線"
        if "numbers" in line.facts:
            subject = f"電話番号({'、'.join(map(phone_text, line.facts['numbers']))})"
        yield _ARITHMETIC, f"{line.product} = {yen_text(line.amount)}"
        yield _RULE, f"月末に利用中の{subject}ごとにかかり、日割りしません。"
        yield _SOURCE, "料金表の負担金"

    def for_customer(self, line: Calculation) -> str:
        return t(
            "全国の通信を支える制度の負担金で、番号や回線ごとにかかります。", "A national levy on each number or line."
        )


def _allowance_wording(use: dict[str, Any]) -> Wording:
    """Says how much of an allowance a month had, and how much its calls used."""

    def amount(name: str) -> Wording:
        if not use["in_seconds"]:
            return Wording(yen_text(Decimal(use[name])), yen_text(Decimal(use[name])))
        minutes, seconds = divmod(int(use[name]), 60)
        if seconds:
            return Wording(f"{minutes:,}分{seconds}秒", f"{minutes:,} min {seconds} s")
        return Wording(f"{minutes:,}分", f"{minutes:,} min")

    own, carried, used = amount("own"), amount("carried_in"), amount("used")
    japanese = f"{use['name']}の無料通話分 {own.japanese}"
    english = f"You used {used.english} of your allowance of {own.english}"
    if Decimal(use["carried_in"]):
        japanese += f" と、前月からの繰越 {carried.japanese}"
        english += f", plus {carried.english} carried over"
    return Wording(f"{japanese} のうち、{used.japanese} を使いました。", f"{english}.")


class _Calls(Explainer):
    def for_staff(self, line: Calculation) -> Iterator[Step]:
        facts = line.facts
        arithmetic = f"{facts['count']:,} 件の合計 {yen_text(Decimal(facts['exact']))}"
        if "allowance" in facts:
            arithmetic += f" − 無料通話分 {yen_text(facts['allowance'])}"
        allowances = facts.get("allowances", ())
        for use in allowances:
            arithmetic += f" − 無料通話分 {yen_text(Decimal(use['yen_off']))}"
        yield _ARITHMETIC, f"{arithmetic} → {yen_text(line.amount)}"
        for use in allowances:
            yield "無料通話", _allowance_wording(use).japanese
        yield _RULE, "1件ずつの料金は端数のまま合計し、契約と利用月ごとに1回切り捨てます。"
        yield _SOURCE, "通話明細"

    def for_customer(self, line: Calculation) -> str:
        month = month_name(line.usage_month)
        count = line.facts["count"]
        text = t(f"{month}の通話・SMS {count:,} 件の合計です。", f"{count:,} calls and messages in {month}.")
        if line.facts.get("allowance"):
            allowance = yen_text(line.facts["allowance"])
            text += t(f"無料通話分 {allowance} を引いています。", f" Your allowance of {allowance} is deducted.")
        for japanese, english in map(_allowance_wording, line.facts.get("allowances", ())):
            text += t(japanese, f" {english}")
        return text

    def note(self, line: Calculation) -> str:
        return f"{line.facts['count']:,}件"


class _SelfExplained(Explainer):
    """The Japanese is in the line's facts. So is the English, or else it is declared with the rule that made it."""

    def for_staff(self, line: Calculation) -> Iterator[Step]:
        # `passed_on` shows the wholesale cost, which customers do not see.
        yield _ARITHMETIC, line.facts.get("passed_on", line.facts["how"])
        yield _RULE, line.facts["why"]

    def for_customer(self, line: Calculation) -> str:
        if line.charged < 0:
            general = "A reduction under your contract's terms."
        else:
            general = "Charged under your contract's terms."
        return t(
            f"{line.facts['why']} {line.facts['how']}",
            line.facts.get("english") or english_explanation(line.key) or general,
        )


class _Correction(Explainer):
    def for_staff(self, line: Calculation) -> Iterator[Step]:
        facts = line.facts
        owed = yen_text(facts["owed"])
        billed = yen_text(facts["billed"])
        yield _ARITHMETIC, f"正しい金額 {owed} − 計算済みの金額 {billed} = {yen_text(line.amount)}"
        if "was" in facts:
            yield "締めたときの明細", facts["was"]
        if facts.get("was_edited"):
            yield "注意", "元の明細は手修正されています。差額は、手修正の前の金額との差です。"
        if not facts["now"]:
            yield "正しい金額", "締めた後に契約か通話が変わり、この月にはかからなくなりました。"
        for stored in facts["now"]:
            for label, text in staff_steps(self._owed_line(line, stored)):
                yield ("正しい金額" if label == _ARITHMETIC else label), text

    def for_customer(self, line: Calculation) -> str:
        month = month_name(line.usage_month)
        owed = yen_text(line.facts["owed"])
        billed = yen_text(line.facts["billed"])
        return t(
            f"{month}分が {billed} から {owed} に変わったため、その差額です。",
            f"{month} now comes to {owed}, not {billed}. This is the difference.",
        )

    def _owed_line(self, correction: Calculation, stored: dict[str, Any]) -> Calculation:
        """Rebuilds one of the lines that the corrected month should have had."""
        first_day, last_day = (date.fromisoformat(day) if day else None for day in stored["days"])
        return replace(
            correction,
            amount=stored["amount"],
            charged=stored["amount"],
            unit_price=stored["unit_price"] or 0,
            quantity=stored["quantity"],
            first_day=first_day,
            last_day=last_day,
            facts=stored["facts"],
        )


class _SetOff(Explainer):
    def for_staff(self, line: Calculation) -> Iterator[Step]:
        if line.amount > 0:
            yield (
                _RULE,
                f"訂正のうち {yen_text(line.amount)} は、手修正・支払なし・返還で減額済みです。",
            )
        else:
            yield _RULE, f"訂正か返還請求書が取り消されたため、前に相殺した {yen_text(-line.amount)} を戻します。"

    def for_customer(self, line: Calculation) -> str:
        if line.amount > 0:
            return t(
                "訂正した額のうち、すでに減額・返還している分です。",
                "The part of the correction that we had already given back.",
            )
        return t("前のご請求で相殺した額をお戻しします。", "This returns an amount that we set off on an earlier bill.")


class _AddedByStaff(Explainer):
    def for_staff(self, line: Calculation) -> Iterator[Step]:
        return iter(())  # Nothing was computed. The edit's own steps say who added the line, and why.

    def for_customer(self, line: Calculation) -> str:
        return t("個別に調整した金額です。", "An adjustment that we made for you.")


EXPLAINERS: dict[LineRule, Explainer] = {
    LineRule.MONTHLY: _MonthlyFee(),
    LineRule.INITIAL: _OneTimeFee(
        staff="初期費用は、開始日({day})の利用月に1回かかります。",
        japanese="ご利用の開始時に、1回だけかかります。",
        english="Charged once, when the service starts.",
    ),
    LineRule.ADDED: _OneTimeFee(
        staff="{day}に増えた数量の分だけ、初期費用がかかります。",
        japanese="増えた数の分だけ、1回かかります。",
        english="Charged once for each unit added.",
    ),
    LineRule.ONE_OFF: _OneTimeFee(
        staff="一時金は、開始日({day})の利用月に1回かかります。",
        japanese="1回だけの料金です。",
        english="A one-time charge.",
    ),
    LineRule.ANNUAL: _OneTimeFee(
        staff="年額は、開始日とその毎年の応当日({day})の利用月にかかります。",
        japanese="1年分の料金です。",
        english="The fee for one year.",
    ),
    LineRule.PLAN_CHANGE_FEE: _OneTimeFee(
        staff="プラン変更の手数料は、変更日({day})の利用月にかかります。",
        japanese="プラン変更の手数料です。",
        english="The fee for changing your plan.",
    ),
    LineRule.LEVY: _Levy(),
    LineRule.CALLS: _Calls(),
    LineRule.SELF_EXPLAINED: _SelfExplained(),
    LineRule.CORRECTION: _Correction(),
    LineRule.SET_OFF: _SetOff(),
    LineRule.STAFF: _AddedByStaff(),
}
