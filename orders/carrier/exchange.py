"""The daily file exchange: imports what the carrier has sent, then sends it the new orders."""

import logging
from dataclasses import dataclass, field, replace
from datetime import datetime

from django.db.models import Min

from common.dates import DAY, JST, at_jst
from common.errors import Busy, Refused
from orders.carrier import folders, simulator
from orders.carrier.order_file import send_orders, unsent_orders
from orders.carrier.rows import store_received_file
from orders.hooks import before_reading_inbox, partner_waiting_since, send_to_partner
from orders.models import CarrierFile, FibreSettings
from tenants.audit.log import record
from tenants.feeds.mappings import FEEDS
from tenants.hooks import DueWork
from tenants.imports.declaration import IMPORTERS
from tenants.imports.runner import import_file
from tenants.jobs.task_queue import after_commit
from tenants.locking import LockArea, bulk_transaction, lock, write_transaction
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

logger = logging.getLogger(__name__)

_MAX_ERRORS_STORED = 20


@dataclass
class ExchangeResult:
    """The counts of files that an exchange imported or failed to import, and the files that it sent."""

    imported: int = 0
    failed: int = 0
    sent: list[CarrierFile] = field(default_factory=list)

    def __str__(self) -> str:
        failed = f"、取込エラー {self.failed} ファイル" if self.failed else ""
        sent = "と".join(file.result for file in self.sent) or "0 件"
        return f"受信 {self.imported} ファイル{failed}、送信 {sent}"


def next_exchange(tenant: Tenant, until: datetime) -> DueWork | None:
    """Returns the next exchange, if it is due by `until`.

    It is due at the first daily exchange time after there was something to do. One run catches up any number of days.
    """
    settings = FibreSettings.current()
    last_exchange = settings.exchanged_at or tenant.now() - DAY
    since = _waiting_since(tenant, last_exchange)
    if not since:
        return None
    since = max(since, last_exchange).astimezone(JST)
    due_at = at_jst(since.date(), settings.exchange_time)
    if due_at <= since:
        due_at += DAY
    if due_at > until:
        return None
    return DueWork(due_at, "回線事業者とのファイル連携", lambda actor: exchange_files(actor=actor), locks=())


def _waiting_since(tenant: Tenant, last_exchange: datetime) -> datetime | None:
    """Returns since when there has been something to send or to read."""
    times = [
        unsent_orders().aggregate(first=Min("unsent_since"))["first"],
        simulator.next_reply_at(tenant),
        *partner_waiting_since(tenant),
    ]
    if any(not inbox_file.obstacle for inbox_file in folders.unread_files(tenant)):
        times.append(last_exchange)
    return min(filter(None, times), default=None)


def exchange_files(*, actor: Actor) -> ExchangeResult:
    """Imports the inbox, then queues the order files. The folders catch up once the transaction commits."""
    with bulk_transaction(actor, Permission.LINE_EXCHANGE) as tenant:
        result = ExchangeResult()
        settings = FibreSettings.current()
        settings.exchanged_at = tenant.now()
        settings.save()
        before_reading_inbox(tenant)
        with simulator.replies_in_inbox(tenant):
            _import_inbox(actor, tenant, result)
        lock(LockArea.CONTRACTS, LockArea.CONTRACT_IDS)
        order_file = send_orders(actor)
        if order_file:
            simulator.schedule_replies(tenant, bytes(order_file.content))
        partner_files = send_to_partner(actor)
        result.sent = [file for file in (order_file, *partner_files) if file]
        after_commit(lambda: folders.sync_folders(tenant))
        return result


def _import_inbox(actor: Actor, tenant: Tenant, result: ExchangeResult) -> None:
    for inbox_file in folders.unread_files(tenant):
        if inbox_file.obstacle:
            continue
        content = folders.read_file(inbox_file)
        if content is None:
            continue
        file = store_received_file(tenant, inbox_file.kind, inbox_file.name, content)
        CarrierFile.objects.filter(pk=file.pk).update(inbox_key=inbox_file.key)
        if _import_carrier_file(actor, file, content):
            result.imported += 1
        else:
            result.failed += 1


def _import_carrier_file(actor: Actor, file: CarrierFile, content: bytes) -> bool:
    """Imports a stored file and records the outcome on it. Returns whether it had no errors."""
    if not content.strip():  # Some partners send one on a day with no events.
        CarrierFile.objects.filter(pk=file.pk).update(state=CarrierFile.State.IMPORTED, result="空のファイル")
        return True
    try:
        # Whoever may exchange files may have every kind in the inbox read.
        reader = replace(actor, permissions=actor.permissions | {IMPORTERS[file.kind].permission})
        report = import_file(actor=reader, kind=file.kind, content=content, name=file.name)
        errors = [str(error) for error in report.errors]
    except Busy:
        raise
    except Exception:  # One file must not stop the others, or the billing that is due after them.
        logger.exception("Carrier file %s of %s failed.", file.pk, actor.tenant.slug)
        errors = ["予期しないエラーで中止しました。原因はサーバーのログにあります。"]
    if errors:
        CarrierFile.objects.filter(pk=file.pk).update(result=_error_summary(errors))
    else:
        # The carrier's own importers have marked the file already, with their own result.
        unmarked = CarrierFile.objects.filter(pk=file.pk).exclude(state=CarrierFile.State.IMPORTED)
        unmarked.update(
            state=CarrierFile.State.IMPORTED, result=f"新規 {report.created:,} 行、更新 {report.updated:,} 行"
        )
    return not errors


def _error_summary(errors: list[str]) -> str:
    lines = errors[:_MAX_ERRORS_STORED]
    if len(errors) > _MAX_ERRORS_STORED:
        lines.append(f"ほか {len(errors) - _MAX_ERRORS_STORED:,} 件")
    return "\n".join(lines)


def import_again(*, actor: Actor, file: CarrierFile) -> bool:
    """Imports a stored file again, as after its mapping has been fixed. Returns whether it had no errors."""
    with bulk_transaction(actor, Permission.LINE_EXCHANGE):
        if FEEDS[file.kind].is_outgoing:
            raise Refused("送信したファイルは取り込めません。")
        return _import_carrier_file(actor, file, bytes(file.content))


def dismiss_file(*, actor: Actor, file: CarrierFile) -> None:
    """Marks a failed file as needing no import, as when the carrier has replaced it. The file stays stored."""
    with write_transaction(actor, Permission.LINE_EXCHANGE, locks=[]):
        failed = CarrierFile.objects.filter(pk=file.pk, state=CarrierFile.State.FAILED)
        dismissed = failed.update(state=CarrierFile.State.DISMISSED)
        if dismissed:
            record(actor, "取込エラーのファイルを対象外にする", file.name)
