"""The background jobs that exchange files with the carrier and print opening notices in bulk."""

from typing import Any

from orders.carrier import exchange
from orders.models import OpeningNotice
from orders.notices.pdf import notices_pdf
from tenants import temp_files
from tenants.jobs.kinds import JobKind, Progress
from tenants.permissions import Actor, Permission


def _run_carrier_exchange(actor: Actor, arguments: dict[str, Any], progress: Progress) -> dict[str, Any]:
    result = exchange.exchange_files(actor=actor)
    return {"message": f"{result}。", "next": arguments["next"]}


EXCHANGE_JOB = JobKind("carrier_exchange", Permission.LINE_VIEW, _run_carrier_exchange)


def _print_notices(actor: Actor, arguments: dict[str, Any], progress: Progress) -> dict[str, Any]:
    notices = list(OpeningNotice.objects.filter(id__any=arguments["ids"]).select_related("order").order_by("order"))
    pdf = notices_pdf(actor=actor, notices=notices, progress=progress)
    file = {
        "stored": temp_files.save(pdf),
        "name": f"notices-{actor.tenant.today():%Y%m%d}.pdf",
        "type": "application/pdf",
    }
    return {"message": f"{len(notices):,} 件の開通案内を作成しました。24時間ダウンロードできます。", "file": file}


NOTICES_JOB = JobKind("notices", Permission.NOTICE_DOWNLOAD, _print_notices)
