"""The billing alarms, and how they are raised. One mail names all the customers with the same event."""

from collections import defaultdict
from collections.abc import Sequence

from alarms.events import Alarm, Event, raise_alarms
from billing.payments.models import Notice
from common.bulk import insert_objects
from customers.models import Customer
from tenants.models import Tenant

EVENTS: dict[str, Event] = {}


def _event(code: str, name: str, cause: str) -> Event:
    return EVENTS.setdefault(f"billing.{code}", Event(f"billing.{code}", name, cause, "請求"))


CARD_INVALID = _event(
    "card_invalid", "クレジットカード有効性確認結果のお知らせ", "25日の確認で、使えないカードがあった"
)
CARD_CARRIED = _event("card_carried", "繰越請求のお知らせ(クレジットカード)", "カードの決済ができなかった")
DEBIT_CARRIED = _event("debit_carried", "繰越請求のお知らせ(口座振替)", "口座振替ができなかった")
OVERPAID = _event("overpaid", "請求書における入金不備のお知らせ(過払い)", "請求より多い入金があった")
PAID_TWICE = _event("paid_twice", "請求書における入金不備のお知らせ(二重払い)", "入金済みの請求に、また入金があった")
UNDELIVERED = _event("undelivered", "請求書における入金不備のお知らせ(郵便不達)", "回収代行会社の請求書が届かなかった")
DEBIT_INVOICED = _event(
    "debit_invoiced", "口座振替における請求書発行ユーザのお知らせ", "振替の代わりに請求書が発行された"
)
BUNDLE_INVOICED = _event(
    "bundle_invoiced",
    "「おまとめ請求」における請求書発行ユーザのお知らせ",
    "おまとめ請求の振替の代わりに請求書が発行された",
)
UNISSUABLE = _event("unissuable", "請求書における発行不可ユーザのお知らせ", "回収代行会社が請求書を発行できなかった")
REVERSED = _event("reversed", "入金取り消しユーザのお知らせ", "入金が取り消された")
PHONE_BILL_DENIED = _event(
    "phone_bill_denied", "電話合算における利用否認ユーザのお知らせ", "電話料金合算の申込が認められなかった"
)
DEBIT_UNBILLABLE = _event(
    "debit_unbillable", "口座振替における請求不可ユーザのお知らせ", "口座が未登録か、不備があった"
)
NO_ADVANCE_NOTICE = _event(
    "no_advance_notice",
    "口座振替における事前案内書発行不可ユーザのお知らせ",
    "回収代行会社が事前案内書を発行できなかった",
)
UNBILLABLE = _event("unbillable", "請求不可ユーザのお知らせ", "指定の支払方法で請求できなかった")


def build_notice(tenant: Tenant, event: Event, customer_id: int, key: str, note: str = "") -> Notice:
    """Returns an unsaved notice. `key` tells one occurrence of the event from another."""
    return Notice(event=event.code, customer_id=customer_id, key=key[:200], day=tenant.today(), note=note[:300])


def raise_billing_alarms(tenant: Tenant, notices: Sequence[Notice]) -> list[Notice]:
    """Stores the notices that are new, raises one alarm for each of their events, and returns them."""
    if not notices:
        return []
    customer_ids = {notice.customer_id for notice in notices}
    stored = set(Notice.objects.filter(customer__any=customer_ids).values_list("customer", "event", "key"))
    distinct = {(notice.customer_id, notice.event, notice.key): notice for notice in notices}
    new_notices = [notice for identity, notice in distinct.items() if identity not in stored]
    insert_objects(new_notices)

    customer_codes = dict(Customer.objects.filter(id__any=customer_ids).values_list("pk", "code"))
    by_event = defaultdict(list)
    for notice in new_notices:
        by_event[EVENTS[notice.event]].append(notice)
    raise_alarms(tenant, [_build_alarm(event, group, customer_codes) for event, group in by_event.items()])
    return new_notices


def _build_alarm(event: Event, notices: list[Notice], customer_codes: dict[int, str]) -> Alarm:
    lines = sorted(f"顧客ID {customer_codes[notice.customer_id]} {notice.note}".strip() for notice in notices)
    body = "\n".join([f"{event.cause}お客さまです。", "", *lines])
    codes = sorted({customer_codes[notice.customer_id] for notice in notices})
    return Alarm(event, f"{len(notices):,} 件", body, {"customers": codes})
