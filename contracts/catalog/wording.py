"""The catalog's rules, in the words that staff and customers read."""

from contracts.catalog.schema import EndRule, ItemKind, ItemSpec, PlanChangeRule, StartRule, Tax

START_RULES: dict[str, str] = {
    StartRule.FREE_MONTH: "開始月は無料",
    StartRule.FROM_DAY: "開始日から日割り",
    StartRule.FROM_NEXT_DAY: "開始日の翌日から日割り",
}
END_RULES: dict[str, str] = {
    EndRule.FULL_MONTH: "終了月は全額",
    EndRule.THROUGH_DAY: "終了日まで日割り",
    EndRule.UNTIL_DAY_BEFORE: "終了日の前日まで日割り",
}
PLAN_CHANGE_RULES: dict[str, str] = {
    PlanChangeRule.BILLING_MONTH_END: "請求月の末日時点のプランで計算",
    PlanChangeRule.NEXT_MONTH: "変更日の翌月から新しいプランで計算",
    PlanChangeRule.SPLIT_BY_DAY: "変更日から新しいプランで日割り計算",
}
TAXES: dict[str, str] = {Tax.STANDARD: "課税", Tax.REDUCED: "軽減税率", Tax.INCLUDED: "税込", Tax.NONE: "非課税"}


def charging_text(item: ItemSpec) -> str:
    if item.kind != ItemKind.MONTHLY:
        return "年額" if item.kind == ItemKind.ANNUAL else "一時金"
    rules = filter(None, [START_RULES.get(item.start or ""), END_RULES.get(item.end or "")])
    return f"月額({'、'.join(rules) or 'プランに準じる'})"
