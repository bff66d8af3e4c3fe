"""The daily exchange: read what the carrier has sent, then send it what is new."""

import logging
from dataclasses import dataclass, field, replace
from datetime import datetime

from django.db.models import Min

from common.dates import DAY, JST, at_jst
from common.errors import Refused
from orders.carrier import folders, simulator
from orders.carrier.order_file import send_orders, unsent_orders
from orders.carrier.rows import keep_file
from orders.hooks import before_reading_inbox, partner_waiting_since, send_to_partner
from orders.models import CarrierFile, FibreSettings
from tenants.audit.log import record
from tenants.feeds.mappings import FEEDS
from tenants.hooks import DueWork
from tenants.imports.declaration import IMPORTERS
from tenants.imports.runner import import_file
from tenants.jobs.task_queue import after_commit
from tenants.locking import tenant_transaction
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

logger = logging.getLogger(__name__)

_ERRORS_KEPT = 20


@dataclass
class Exchanged:
    imported: int = 0
    failed: int = 0
    sent: list[CarrierFile] = field(default_factory=list)

    def __str__(self) -> str:
        failed = f"、取込エラー {self.failed} ファイル" if self.failed else ""
        return f"受信 {self.imported} ファイル{failed}、送信 {'と'.join(file.result for file in self.sent) or '0 件'}"


def next_exchange(tenant: Tenant, until: datetime) -> DueWork | None:
    """At the first daily time after there was something to do. One run catches up any number of days."""
    settings = FibreSettings.current()
    last = settings.exchanged_at or tenant.now() - DAY
    reasons = [unsent_orders().aggregate(first=Min("unsent_since"))["first"], simulator.next_reply(tenant)]
    reasons += partner_waiting_since(tenant)
    if any(not arrival.obstacle for arrival in folders.unread(tenant)):
        reasons.append(last)
    since = min(filter(None, reasons), default=None)
    if not since:
        return None
    since = max(since, last).astimezone(JST)
    due_at = at_jst(since.date(), settings.exchange_time)
    due_at += DAY * (due_at <= since)
    return (
        DueWork(due_at, "回線事業者とのファイル連携", lambda actor: exchange_files(actor=actor))
        if due_at <= until
        else None
    )


def exchange_files(*, actor: Actor) -> Exchanged:
    with tenant_transaction(actor, Permission.LINE_EXCHANGE) as tenant:
        done = Exchanged()
        settings = FibreSettings.current()
        settings.exchanged_at = tenant.now()
        settings.save()
        before_reading_inbox(tenant)
        with simulator.replies_in_inbox(tenant):
            for arrival in folders.unread(tenant):
                if arrival.obstacle or (content := folders.read(arrival)) is None:
                    continue
                file = keep_file(tenant, arrival.kind, arrival.name, content)
                CarrierFile.objects.filter(pk=file.pk).update(inbox_key=arrival.key)
                is_imported = _import(actor, file, content)
                done.imported, done.failed = done.imported + is_imported, done.failed + (not is_imported)
        sent = send_orders(actor)
        if sent:
            simulator.read_orders(tenant, bytes(sent.content))
        done.sent = list(filter(None, [sent, *send_to_partner(actor)]))
        after_commit(lambda: folders.tidy_folders(tenant))
        return done


def _import(actor: Actor, file: CarrierFile, content: bytes) -> bool:
    if not content.strip():  # Some partners send one on a day with no news.
        CarrierFile.objects.filter(pk=file.pk).update(state=CarrierFile.State.IMPORTED, result="空のファイル")
        return True
    try:
        # Whoever may exchange files may have every kind in the inbox read.
        reader = replace(actor, permissions=actor.permissions | {IMPORTERS[file.kind].permission})
        report = import_file(actor=reader, kind=file.kind, content=content, name=file.name)
        errors = [str(error) for error in report.errors]
    except Exception:  # One file must not stop the others, or the billing that is due after them.
        logger.exception("Carrier file %s of %s failed.", file.pk, actor.tenant.slug)
        errors = ["予期しないエラーで中止しました。原因はサーバーのログにあります。"]
    if errors:
        more = [f"ほか {len(errors) - _ERRORS_KEPT:,} 件"] if len(errors) > _ERRORS_KEPT else []
        CarrierFile.objects.filter(pk=file.pk).update(result="\n".join([*errors[:_ERRORS_KEPT], *more]))
    else:
        unmarked = CarrierFile.objects.filter(pk=file.pk).exclude(state=CarrierFile.State.IMPORTED)
        unmarked.update(
            state=CarrierFile.State.IMPORTED, result=f"新規 {report.created:,} 行、更新 {report.updated:,} 行"
        )
    return not errors


def import_again(*, actor: Actor, file: CarrierFile) -> bool:
    """Once the mapping has been mended."""
    with tenant_transaction(actor, Permission.LINE_EXCHANGE):
        if FEEDS[file.kind].is_outgoing:
            raise Refused("送信したファイルは取り込めません。")
        return _import(actor, file, bytes(file.content))


def dismiss_file(*, actor: Actor, file: CarrierFile) -> None:
    """For a bad file that the carrier has replaced. It is still kept."""
    with tenant_transaction(actor, Permission.LINE_EXCHANGE):
        if CarrierFile.objects.filter(pk=file.pk, state=CarrierFile.State.FAILED).update(
            state=CarrierFile.State.DISMISSED
        ):
            record(actor, "取込エラーのファイルを対象外にする", file.name)
