import tempfile
from pathlib import Path

import pytest

from tests.support.drills.closing import CUSTOMERS, books, ready_to_close
from tests.support.drills.site import Site
from tests.support.reseller import CUSTOMER_HEADER, customer_row
from tests.support.servers.smtp import MailServer


@pytest.fixture(scope="session")
def mailbox():
    server = MailServer()
    server.start()
    yield server
    server.stop()


@pytest.fixture(scope="session")
def site(mailbox):
    with tempfile.TemporaryDirectory(prefix="bss-drill-") as name:
        folder = Path(name)
        folder.chmod(0o755)
        running = Site(folder, mailbox.port)
        plans = ("home", "apartment-daily", "home-mixed")
        (folder / "customers").write_text(
            "\n".join([CUSTOMER_HEADER, *(customer_row(f"C{n}") for n in range(CUSTOMERS))])
        )
        contracts = (f"K{n},C{n},{plans[n % 3]},2025-{n % 12 + 1}-{n % 28 + 1}" for n in range(CUSTOMERS))
        (folder / "contracts").write_text("\n".join(["契約ID,顧客ID,プランコード,開始日", *contracts]))
        try:
            running.create_database()
            running.start("redis")
            running.start("s3")
            running.bss.output("migrate")
            running.start("web")
            yield running
        finally:
            running.stop()


@pytest.fixture(scope="session")
def undisturbed(site):
    site.bss.output("close", slug := ready_to_close(site, "calm"), "2026-01")
    found = books(site, slug)
    assert min(text.count("\n") for text in found) >= CUSTOMERS
    return found
