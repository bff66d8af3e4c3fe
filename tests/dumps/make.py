"""Stores the demo as this version keeps it: `python -m tests.dumps.make NAME`. Add one at each release.

It uses Debian's PostgreSQL 15, as a backup restores only into the same version or a later one.
"""

import sys
import tarfile
import tempfile
from pathlib import Path

from bssplatform.embedded.postgres import APP_ROLE
from tests.debian import POSTGRES
from tests.serving import Installation

KINDS = ("billing", "customers", "contracts", "contract_items", "orders", "invoices", "payments", "journal", "audit")
_BUILD = (
    "from django.utils import timezone; from bssplatform.demo.story import build_demo;"
    "build_demo(now=timezone.now(), progress=print)"
)

if __name__ == "__main__":
    POSTGRES.start()
    with tempfile.TemporaryDirectory() as name:
        folder, keys = Path(name), dict.fromkeys(("SECRET_KEY", "BSS_DATA_KEY"), "no secret: it seals made-up data")
        urls = {"DATABASE_URL": POSTGRES.url(APP_ROLE), "DATABASE_ADMIN_URL": POSTGRES.url("postgres")}
        bss = Installation(folder / "data", **urls, **keys)
        bss.output("migrate")
        bss.output("shell", "-c", _BUILD)
        for kind in KINDS:
            (folder / kind).write_text(bss.output("export", "demo", kind, "--encoding=utf-8"))
        bss.output("backup", folder / "backup")
        with tarfile.open(Path(__file__).with_name(f"{sys.argv[1]}.tar.xz"), "w:xz") as archive:
            for member in ("backup", *KINDS):
                archive.add(folder / member, member)
