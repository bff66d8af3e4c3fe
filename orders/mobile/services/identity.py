"""Identity checks for voice SIMs, from the mailed link to the decision."""

from collections.abc import Sequence
from datetime import datetime, time, timedelta

from django.db.models import QuerySet

from alarms.models import Mail
from alarms.services.outbox import UNREACHABLE, OutgoingMail, queue_mail
from common.dates import DAY, at_jst, moment_text
from common.errors import Refused
from common.tokens import hash_token, new_token
from contracts.models import Contract
from orders.mobile.fulfilment.history import drop_order, record_step
from orders.mobile.models import IdentityCheck, MobileOrder, State
from orders.mobile.services import identity_documents
from tenants.audit.log import record
from tenants.console.routing import public_url
from tenants.hooks import DueWork
from tenants.locking import tenant_transaction
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

IDENTITY_MAIL = "identity"
METHODS = (
    "書類の画像と、転送不要郵便での SIM の送付",
    "IC チップの読み取り",
    "公的個人認証(マイナンバーカード)",
    "対面での書類の提示",
    "その他(備考に記載)",
)
VERDICTS = PASSED, DEFECTIVE, MISMATCHED = ("完備", "不備", "判定不可")
Check = IdentityCheck.State
_OPENS = time(9)
_CLOSES = time(18)
_LINK_LASTS = timedelta(days=7)
_REMINDER_AFTER = timedelta(days=3)
_MOST = 2
_WAITING = (Check.TO_ASK, Check.ASKED, Check.SUBMITTED)


def _in_hours(moment: datetime) -> datetime:
    return (
        max(moment, at_jst(moment.date(), _OPENS)) if moment.time() < _CLOSES else at_jst(moment.date() + DAY, _OPENS)
    )


def begin(actor: Actor, order: MobileOrder) -> None:
    _ask_soon(actor, IdentityCheck(contract=order.contract, order=order))


def _ask_soon(actor: Actor, check: IdentityCheck) -> None:
    check.state, check.next_at = Check.TO_ASK, actor.tenant.now()
    _write(actor, check)


def _write(actor: Actor, check: IdentityCheck) -> None:
    """The request, or a reminder. Out of hours it waits for the morning."""
    tenant = actor.tenant
    order = check.order
    now = actor.tenant.now()
    assert order
    due = _in_hours(now)
    if due > now:
        check.next_at = due
        check.save()
        return
    is_reminder = check.state == Check.ASKED
    if is_reminder:
        check.reminders += 1
        if check.reminders >= _MOST:
            check.save()
            cancel(actor, order, "本人性確認書類の督促が2回になったため")
            return
    token, check.token_hash = new_token()
    check.state, check.link_expires_at, check.next_at = Check.ASKED, now + _LINK_LASTS, _in_hours(now + _REMINDER_AFTER)
    why = (
        "本人確認書類がまだ届いていません。"
        if is_reminder
        else f"お送りいただいた書類に不備がありました({check.note})。"
        if check.defects
        else ""
    )
    body = (
        f"{order.details['holder']} 様\n\n{why}音声 SIM "
        f"のお申込み({order.number})には、法令により本人確認が必要です。\n"
        f"次のページから、運転免許証などの画像をお送りください({moment_text(check.link_expires_at)} まで有効)。\n"
        "Please upload your identity document here.\n\n{secret}\n\n書類が届かない場合、お申込みはキャンセルになります。"
    )
    link = public_url(tenant, "my_identity", token)
    (check.mail,) = queue_mail(
        tenant,
        [
            OutgoingMail(
                IDENTITY_MAIL,
                f"【{tenant.name}】本人確認書類のお願い",
                body,
                [order.details["holder_email"]],
                secret=link,
                customer_id=order.customer_id,
            )
        ],
    )
    check.save()
    record_step(actor, order, "本人性確認の督促を送りました" if is_reminder else "本人性確認の依頼を送りました")


def cancel(actor: Actor, order: MobileOrder, reason: str, *, tells: bool = True) -> None:
    order.unsent_since = None
    drop_order(actor, order, State.CANCELLED, f"{reason}、自動でキャンセルしました")
    if tells and (address := order.details.get("holder_email")):
        body = (
            f"{order.details['holder']} 様\n\n{reason}、お申込み({order.number})をキャンセルしました。"
            "\nお手数ですが、あらためてお申し込みください。\nYour order has been cancelled. Please order again."
        )
        queue_mail(
            actor.tenant,
            [
                OutgoingMail(
                    IDENTITY_MAIL,
                    f"【{actor.tenant.name}】お申込みのキャンセル",
                    body,
                    [address],
                    customer_id=order.customer_id,
                )
            ],
        )


def _unsent_ports() -> QuerySet[MobileOrder]:
    return MobileOrder.objects.filter(state__in=[State.IDENTITY, State.PLACED]).exclude(mnp_expiry=None)


def next_step(tenant: Tenant, until: datetime) -> DueWork | None:
    steps = []
    check = IdentityCheck.objects.filter(state__in=_WAITING, next_at__lte=until).order_by("next_at").first()
    if (check) and check.next_at:
        steps.append(DueWork(check.next_at, "本人性確認のメール", lambda actor: _write(actor, check)))
    order = _unsent_ports().filter(mnp_expiry__lt=until.date()).order_by("mnp_expiry").first()
    if (order) and order.mnp_expiry:
        reason = "SIM の発送の前に MNP 予約番号の有効期限が切れたため"
        steps.append(
            DueWork(
                at_jst(order.mnp_expiry + DAY), "MNP 予約番号の期限切れ", lambda actor: cancel(actor, order, reason)
            )
        )
    return min(steps, key=lambda step: step.due_at, default=None)


def cancel_undeliverable(tenant: Tenant) -> None:
    """Only where the address was refused. A mail server that is down is no fault of the customer's."""
    bounced = IdentityCheck.objects.filter(state=Check.ASKED, mail__state=Mail.State.FAILED).exclude(
        mail__error__startswith=UNREACHABLE
    )
    if bounced.exists():
        actor = Actor.scheduler(tenant)
        with tenant_transaction(actor, Permission.MOBILE_CHANGE):
            for order in MobileOrder.objects.filter(identity__in=bounced):
                cancel(actor, order, "本人性確認のメールを送れないため", tells=False)


def check_of(tenant: Tenant, token: str) -> IdentityCheck | None:
    return IdentityCheck.objects.filter(
        token_hash=hash_token(token), state=Check.ASKED, link_expires_at__gt=tenant.now()
    ).first()


def submit(tenant: Tenant, token: str, files: Sequence[bytes]) -> None:
    """The link works once."""
    actor = Actor.customer(tenant, Permission.MOBILE_CHANGE)
    with tenant_transaction(actor, Permission.MOBILE_CHANGE):
        check = check_of(tenant, token)
        if not check or not check.order:
            raise Refused("このリンクは、使用済みか期限切れです。")
        identity_documents.store(tenant, check, files)
        check.state = Check.SUBMITTED
        check.token_hash = ""
        check.next_at = None
        check.save()
        record_step(actor, check.order, "本人性確認書類が届きました")


def decide(*, actor: Actor, check: IdentityCheck, verdict: str, method: str = "", note: str = "") -> None:
    with tenant_transaction(actor, Permission.IDENTITY_REVIEW) as tenant:
        check.refresh_from_db()
        if check.state != Check.SUBMITTED or not (order := check.order):
            raise Refused(f"この本人性確認は「{check.get_state_display()}」です。")
        if verdict != PASSED and not note:
            raise Refused("理由を入力してください。", field="note")
        check.checker, check.note, check.defects = actor.name, note, check.defects + (verdict == DEFECTIVE)
        check.save()
        record_step(actor, order, f"本人性確認を「{verdict}」と判定しました", 備考=note)
        if verdict == PASSED:
            _pass(actor, check, method, tenant.now())
        elif verdict == MISMATCHED:
            cancel(actor, order, "お申込みの内容と本人確認書類の情報が異なるため")
        elif check.defects >= _MOST:
            cancel(actor, order, "本人確認書類の不備が2回になったため")
        else:
            _ask_soon(actor, check)


def _pass(actor: Actor, check: IdentityCheck, method: str, at: datetime) -> None:
    if method not in METHODS:
        raise Refused("確認の方法を選んでください。", field="method")
    check.state = Check.PASSED
    check.method = method
    check.decided_at = at
    check.next_at = None
    check.token_hash = ""
    check.save()
    order = check.order
    if order and order.state == State.IDENTITY:
        order.state, order.unsent_since = State.PLACED, actor.tenant.now()
        order.save()


def record_elsewhere(
    *,
    actor: Actor,
    contract: Contract,
    method: str,
    checker: str,
    at: datetime,
    note: str = "",
    files: Sequence[bytes] = (),
) -> None:
    """A check made in a shop or by another system. It settles the one that an order is waiting for."""
    with tenant_transaction(actor, Permission.IDENTITY_REVIEW) as tenant:
        if at > tenant.now():
            raise Refused("いまより前の日時にしてください。", field="at")
        check = contract.identity_checks.filter(state__in=_WAITING).first() or IdentityCheck(contract=contract)
        check.checker = checker
        check.note = note
        _pass(actor, check, method, at)
        if files:
            identity_documents.store(tenant, check, files)
        if check.order:
            record_step(actor, check.order, "別に行った本人性確認を記録しました")
        after = {"方法": method, "確認者": checker, "日時": at, "備考": note}
        record(actor, "本人性確認の記録", f"契約 {contract.code}", after=after, customer_id=contract.first_customer_id)
