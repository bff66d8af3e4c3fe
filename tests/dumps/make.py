"""Stores the demo as this version keeps it: `python -m tests.dumps.make VERSION`. Add one at each release.

It uses Debian's PostgreSQL 15, as a backup restores only into the same version or a later one. The keys and passwords
in an archive protect only that archive's made-up data.
"""

import shutil
import sys
import tarfile
import tempfile
from pathlib import Path

from bssplatform.embedded.postgres import APP_ROLE
from tests.support.servers.debian import POSTGRES
from tests.support.servers.installation import Installation

KINDS = (
    "billing",
    "customers",
    "contracts",
    "contract_items",
    "orders",
    "mobile_orders",
    "provisioning",
    "invoices",
    "invoice_lines",
    "collections",
    "payments",
    "credit_notes",
    "journal",
    "margins",
    "audit",
)
_BUILD = "from bssplatform.demo.logins import ensure_demo; ensure_demo(progress=print)"


def main(version):
    POSTGRES.start()
    with tempfile.TemporaryDirectory() as name:
        data = Path(name) / "data"
        contents = Path(name) / "contents"
        (contents / "exports").mkdir(parents=True)
        keys = dict.fromkeys(("SECRET_KEY", "BSS_DATA_KEY"), "no secret: it encrypts made-up data")
        bss = Installation(
            data, DATABASE_URL=POSTGRES.url(APP_ROLE), DATABASE_ADMIN_URL=POSTGRES.url("postgres"), **keys
        )
        bss.output("migrate")
        bss.output("shell", "-c", _BUILD)
        for kind in KINDS:
            (contents / "exports" / kind).write_text(bss.output("export", "demo", kind, "--encoding=utf-8"))
        bss.output("backup", contents / "backup")
        shutil.copy(data / "demo-logins.json", contents)
        with tarfile.open(Path(__file__).with_name(f"{version}.tar.xz"), "x:xz") as archive:
            for member in sorted(contents.iterdir()):
                archive.add(member, member.name)


if __name__ == "__main__":
    main(sys.argv[1])
