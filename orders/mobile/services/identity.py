"""Identity checks for voice SIMs, from the mailed link to the decision."""

from collections.abc import Sequence
from datetime import datetime, time, timedelta

from django.db.models import QuerySet

from alarms.models import Mail
from alarms.services.outbox import OutgoingMail, queue_mail
from alarms.services.sending import UNREACHABLE_PREFIX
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
from tenants.locking import LockArea, lock, write_transaction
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
PASSED = "完備"
DEFECTIVE = "不備"
MISMATCHED = "判定不可"
VERDICTS = (PASSED, DEFECTIVE, MISMATCHED)
_MAIL_FROM = time(9)
_MAIL_UNTIL = time(18)
_LINK_LIFETIME = timedelta(days=7)
_REMINDER_AFTER = timedelta(days=3)
_REMINDERS_TO_CANCEL = 2
_DEFECTS_TO_CANCEL = 2
_WAITING = (IdentityCheck.State.TO_ASK, IdentityCheck.State.ASKED, IdentityCheck.State.SUBMITTED)


def _next_mail_time(moment: datetime) -> datetime:
    """Returns the moment itself if customers may be mailed then, or else the next time that they may."""
    if moment.time() < _MAIL_UNTIL:
        return max(moment, at_jst(moment.date(), _MAIL_FROM))
    return at_jst(moment.date() + DAY, _MAIL_FROM)


def start_check(actor: Actor, order: MobileOrder) -> None:
    """Starts the identity check of a voice order, by asking the customer for documents."""
    _request_documents(actor, IdentityCheck(contract=order.contract, order=order))


def _request_documents(actor: Actor, check: IdentityCheck) -> None:
    check.state = IdentityCheck.State.TO_ASK
    check.next_at = actor.tenant.now()
    _mail_link(actor, check)


def _mail_link(actor: Actor, check: IdentityCheck) -> None:
    """Mails a new upload link, as the request or as a reminder. Out of hours it waits for the morning."""
    tenant = actor.tenant
    order = check.order
    now = tenant.now()
    assert order
    send_at = _next_mail_time(now)
    if send_at > now:
        check.next_at = send_at
        check.save()
        return
    is_reminder = check.state == IdentityCheck.State.ASKED
    if is_reminder:
        check.reminders += 1
        if check.reminders >= _REMINDERS_TO_CANCEL:
            check.save()
            auto_cancel_order(actor, order, "本人性確認書類の督促が2回になったため")
            return

    token, token_hash = new_token()
    check.token_hash = token_hash  # Replacing it voids any earlier link.
    check.state = IdentityCheck.State.ASKED
    check.link_expires_at = now + _LINK_LIFETIME
    check.next_at = _next_mail_time(now + _REMINDER_AFTER)
    mail = OutgoingMail(
        IDENTITY_MAIL,
        f"【{tenant.name}】本人確認書類のお願い",
        _request_body(order, _why_asking_again(check, is_reminder=is_reminder), check.link_expires_at),
        [order.details["holder_email"]],
        secret=public_url(tenant, "my_identity", token),
        customer_id=order.customer_id,
    )
    (check.mail,) = queue_mail(tenant, [mail])
    check.save()
    record_step(actor, order, "本人性確認の督促を送りました" if is_reminder else "本人性確認の依頼を送りました")


def _why_asking_again(check: IdentityCheck, *, is_reminder: bool) -> str:
    if is_reminder:
        return "本人確認書類がまだ届いていません。"
    if check.defects:
        return f"お送りいただいた書類に不備がありました({check.note})。"
    return ""


def _request_body(order: MobileOrder, preface: str, expires_at: datetime) -> str:
    """Returns the mail's text. The outbox puts the link in place of `{secret}`, so that staff cannot read it."""
    return (
        f"{order.details['holder']} 様\n\n{preface}音声 SIM "
        f"のお申込み({order.number})には、法令により本人確認が必要です。\n"
        f"次のページから、運転免許証などの画像をお送りください({moment_text(expires_at)} まで有効)。\n"
        "Please upload your identity document here.\n\n{secret}\n\n書類が届かない場合、お申込みはキャンセルになります。"
    )


def auto_cancel_order(actor: Actor, order: MobileOrder, reason: str, *, notify_customer: bool = True) -> None:
    """Cancels an order automatically, before it is sent, and mails the customer the reason."""
    order.unsent_since = None
    drop_order(actor, order, State.CANCELLED, f"{reason}、自動でキャンセルしました")
    address = order.details.get("holder_email")
    if notify_customer and address:
        subject = f"【{actor.tenant.name}】お申込みのキャンセル"
        body = (
            f"{order.details['holder']} 様\n\n{reason}、お申込み({order.number})をキャンセルしました。"
            "\nお手数ですが、あらためてお申し込みください。\nYour order has been cancelled. Please order again."
        )
        queue_mail(actor.tenant, [OutgoingMail(IDENTITY_MAIL, subject, body, [address], customer_id=order.customer_id)])


def _unsent_mnp_orders() -> QuerySet[MobileOrder]:
    return MobileOrder.objects.filter(state__in=[State.IDENTITY, State.PLACED]).exclude(mnp_expiry=None)


def next_due_work(tenant: Tenant, until: datetime) -> DueWork | None:
    """Returns the earliest due work: mailing a link, or cancelling an unsent order whose MNP number has expired."""
    due = []
    check = IdentityCheck.objects.filter(state__in=_WAITING, next_at__lte=until).order_by("next_at").first()
    if check and check.next_at:
        due.append(
            DueWork(
                check.next_at, "本人性確認のメール", lambda actor: _mail_link(actor, check), locks=[LockArea.CONTRACTS]
            )
        )
    order = _unsent_mnp_orders().filter(mnp_expiry__lt=until.date()).order_by("mnp_expiry").first()
    if order and order.mnp_expiry:
        expired_at = at_jst(order.mnp_expiry + DAY)
        reason = "SIM の発送の前に MNP 予約番号の有効期限が切れたため"
        due.append(
            DueWork(
                expired_at,
                "MNP 予約番号の期限切れ",
                lambda actor: auto_cancel_order(actor, order, reason),
                locks=[LockArea.CONTRACTS],
            )
        )
    return min(due, key=lambda work: work.due_at, default=None)


def cancel_undeliverable(tenant: Tenant) -> None:
    """Cancels the orders whose identity mail was refused for its address.

    A mail server that is down is no fault of the customer's, and cancels nothing.
    """
    failed = IdentityCheck.objects.filter(state=IdentityCheck.State.ASKED, mail__state=Mail.State.FAILED)
    bounced = failed.exclude(mail__error__startswith=UNREACHABLE_PREFIX)
    if bounced.exists():
        actor = Actor.scheduler(tenant)
        with write_transaction(actor, Permission.MOBILE_CHANGE, locks=[LockArea.CONTRACTS]):
            for order in MobileOrder.objects.filter(identity__in=bounced):
                auto_cancel_order(actor, order, "本人性確認のメールを送れないため", notify_customer=False)


def find_check_by_token(tenant: Tenant, token: str) -> IdentityCheck | None:
    """Returns the check that an upload link's token belongs to, unless the link is used or expired."""
    return IdentityCheck.objects.filter(
        token_hash=hash_token(token), state=IdentityCheck.State.ASKED, link_expires_at__gt=tenant.now()
    ).first()


def submit_documents(tenant: Tenant, token: str, files: Sequence[bytes]) -> None:
    """Stores the documents that a customer uploaded through a link, and voids the link."""
    actor = Actor.customer(tenant, Permission.MOBILE_CHANGE)
    with write_transaction(actor, Permission.MOBILE_CHANGE, locks=[LockArea.CONTRACTS.of()]):
        found = find_check_by_token(tenant, token)
        lock(LockArea.CONTRACTS.of(found.contract_id if found else None))
        check = find_check_by_token(tenant, token)
        if not check or not check.order:
            raise Refused("このリンクは、使用済みか期限切れです。")
        identity_documents.store_documents(tenant, check, files)
        check.state = IdentityCheck.State.SUBMITTED
        check.token_hash = ""
        check.next_at = None
        check.save()
        record_step(actor, check.order, "本人性確認書類が届きました")


def record_verdict(*, actor: Actor, check: IdentityCheck, verdict: str, method: str = "", note: str = "") -> None:
    """Records staff's verdict on the documents, which releases the order, cancels it, or asks again."""
    with write_transaction(
        actor, Permission.IDENTITY_REVIEW, locks=[LockArea.CONTRACTS.of(check.contract_id)]
    ) as tenant:
        check.refresh_from_db()
        if check.state != IdentityCheck.State.SUBMITTED or not check.order:
            raise Refused(f"この本人性確認は「{check.get_state_display()}」です。")
        if verdict != PASSED and not note:
            raise Refused("理由を入力してください。", field="note")
        order = check.order
        check.checker = actor.name
        check.note = note
        if verdict == DEFECTIVE:
            check.defects += 1
        check.save()
        record_step(actor, order, f"本人性確認を「{verdict}」と判定しました", 備考=note)
        if verdict == PASSED:
            _mark_passed(actor, check, method, tenant.now())
        elif verdict == MISMATCHED:
            auto_cancel_order(actor, order, "お申込みの内容と本人確認書類の情報が異なるため")
        elif check.defects >= _DEFECTS_TO_CANCEL:
            auto_cancel_order(actor, order, "本人確認書類の不備が2回になったため")
        else:
            _request_documents(actor, check)


def _mark_passed(actor: Actor, check: IdentityCheck, method: str, at: datetime) -> None:
    """Passes the check, and releases any order that waits for it to the wholesaler."""
    if method not in METHODS:
        raise Refused("確認の方法を選んでください。", field="method")
    check.state = IdentityCheck.State.PASSED
    check.method = method
    check.decided_at = at
    check.next_at = None
    check.token_hash = ""
    check.save()
    order = check.order
    if order and order.state == State.IDENTITY:
        order.state = State.PLACED
        order.unsent_since = actor.tenant.now()
        order.save()


def record_external_check(
    *,
    actor: Actor,
    contract: Contract,
    method: str,
    checker: str,
    at: datetime,
    note: str = "",
    files: Sequence[bytes] = (),
) -> None:
    """Records a check that was made in a shop or by another system. It passes any check that is waiting."""
    with write_transaction(actor, Permission.IDENTITY_REVIEW, locks=[LockArea.CONTRACTS.of(contract.pk)]) as tenant:
        if at > tenant.now():
            raise Refused("いまより前の日時にしてください。", field="at")
        check = contract.identity_checks.filter(state__in=_WAITING).first() or IdentityCheck(contract=contract)
        check.checker = checker
        check.note = note
        _mark_passed(actor, check, method, at)
        if files:
            identity_documents.store_documents(tenant, check, files)
        if check.order:
            record_step(actor, check.order, "別に行った本人性確認を記録しました")
        after = {"方法": method, "確認者": checker, "日時": at, "備考": note}
        record(actor, "本人性確認の記録", f"契約 {contract.code}", after=after, customer_id=contract.first_customer_id)
