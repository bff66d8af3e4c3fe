"""Describes a contract as labelled text, for the audit log."""

from collections.abc import Mapping
from datetime import date

from contracts.custom_fields import remarks_by_label
from contracts.models import CAUSES, END_REASONS
from contracts.timeline import Terms, Timeline


def _period_text(start: date | None, end: date | None) -> str:
    return f"{start or '契約開始'}〜{end or ''}"


def _terms_text(terms: Terms) -> str:
    text = f"数量 {terms.quantity}"
    if terms.special_price is not None:
        text += f" 特価 {terms.special_price}"
    return text


def audit_values(contract: Timeline | None, customer_codes: Mapping[int, str]) -> dict[str, object]:
    """Returns everything about a contract by label, so that the audit log can compare two versions of it."""
    if contract is None:
        return {}
    values: dict[str, object] = {
        "顧客ID": customer_codes[contract.first_customer],
        "プラン": contract.first_plan,
        "開始日": contract.start,
        "申込日": contract.applied,
        "終了日": contract.end,
        "終了の理由": END_REASONS[contract.end_reason] if contract.end_reason else "",
        "利用する光回線": f"契約 #{contract.line}" if contract.line else None,
        "回線ID": contract.line_id,
        "販売チャネル": contract.channel,
        "キャンペーンコード": contract.campaign_code,
        "紹介者の契約": f"契約 #{contract.referrer}" if contract.referrer else None,
        "拠点名": contract.site,
        "契約メモ": contract.memo,
        "電話番号": " ".join(f"{held.number}({_period_text(held.start, held.end)})" for held in contract.numbers),
    }
    values |= remarks_by_label(contract.remarks)
    values |= {f"{day} からのプラン": plan for day, plan in contract.plan_changes}
    values |= {f"{day} からの契約者": customer_codes[customer] for day, customer in contract.owner_changes}
    for item in contract.items:
        label = f"品目 {item.code}(ID {item.id})"
        values[label] = f"{_period_text(item.start, item.end)} {_terms_text(item.first_terms)}"
        values |= {f"{label} {day} から": _terms_text(terms) for day, terms in item.changes}
        if item.returned:
            values[f"{label} 返却日"] = item.returned
    for job in contract.works:
        rows = " ".join(f"{code}×{quantity}" for code, quantity in job.rows)
        values[f"工事 {job.number}"] = f"{job.at:%Y-%m-%d %H:%M} {rows} {job.instalments}回払い"
        if job.is_cap_due:
            values[f"工事 {job.number} 残額の上限"] = "適用"
    for credit in contract.cashback_credits:
        values[f"キャッシュバック(ID {credit.id})"] = f"{credit.day} {credit.name} {credit.amount}"
    for pause in contract.pauses:
        until = f"{pause.until:%Y-%m-%d %H:%M}" if pause.until else ""
        values[f"{CAUSES[pause.cause]}(ID {pause.id})"] = f"{pause.since:%Y-%m-%d %H:%M}〜{until} {pause.title}"
    for evasion in contract.evasions:
        values[f"割増金(ID {evasion.id})"] = f"{evasion.day} 免れた額 {evasion.amount}"
    return values
