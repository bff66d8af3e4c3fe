"""A contract in words, for the audit log."""

from collections.abc import Mapping
from datetime import date

from contracts.remarks import labelled
from contracts.timeline import Terms, Timeline


def _period(start: date | None, end: date | None) -> str:
    return f"{start or '契約開始'}〜{end or ''}"


def _terms(terms: Terms) -> str:
    return f"数量 {terms.quantity}" + ("" if terms.special_price is None else f" 特価 {terms.special_price}")


def described(contract: Timeline | None, customer_codes: Mapping[int, str]) -> dict[str, object]:
    if contract is None:
        return {}
    values: dict[str, object] = {
        "顧客ID": customer_codes[contract.first_customer],
        "プラン": contract.first_plan,
        "開始日": contract.start,
        "終了日": contract.end,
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
    return values
