"""A contract in words, for the audit log."""

from collections.abc import Mapping
from datetime import date

from contracts.custom_fields import labelled
from contracts.models import CAUSES, END_REASONS
from contracts.timeline import Terms, Timeline


def _period(start: date | None, end: date | None) -> str:
    return f"{start or '契約開始'}〜{end or ''}"


def _terms(terms: Terms) -> str:
    return f"数量 {terms.quantity}" + ("" if terms.special_price is None else f" 特価 {terms.special_price}")


def audit_values(contract: Timeline | None, customer_codes: Mapping[int, str]) -> dict[str, object]:
    if contract is None:
        return {}
    values: dict[str, object] = {
        "顧客ID": customer_codes[contract.first_customer],
        "プラン": contract.first_plan,
        "開始日": contract.start,
        "申込日": contract.applied,
        "終了日": contract.end,
        "終了の理由": contract.end_reason and END_REASONS[contract.end_reason],
        "利用する光回線": contract.line and f"契約 #{contract.line}",
        "回線ID": contract.line_id,
        "販売チャネル": contract.channel,
        "拠点名": contract.site,
        "契約メモ": contract.memo,
        "電話番号": " ".join(f"{held.number}({_period(held.start, held.end)})" for held in contract.numbers),
    }
    values |= labelled(contract.remarks)
    values |= {f"{day} からのプラン": plan for day, plan in contract.plan_changes}
    values |= {f"{day} からの契約者": customer_codes[customer] for day, customer in contract.owner_changes}
    for item in contract.items:
        label = f"品目 {item.code}(ID {item.id})"
        values[label] = f"{_period(item.start, item.end)} {_terms(item.first_terms)}"
        values |= {f"{label} {day} から": _terms(terms) for day, terms in item.changes}
    for job in contract.works:
        rows = " ".join(f"{code}×{quantity}" for code, quantity in job.rows)
        values[f"工事 {job.number}"] = f"{job.at:%Y-%m-%d %H:%M} {rows} {job.instalments}回払い"
    for pause in contract.pauses:
        until = f"{pause.until:%Y-%m-%d %H:%M}" if pause.until else ""
        values[f"{CAUSES[pause.cause]}(ID {pause.id})"] = f"{pause.since:%Y-%m-%d %H:%M}〜{until} {pause.title}"
    values |= {f"割増金(ID {each.id})": f"{each.day} 免れた額 {each.amount}" for each in contract.evasions}
    return values
