"""`bss verify` on a backup in which release 0.1.0 got six customers' money wrong, and a seventh's right.

Each customer's ID says what happened. The first three contracts were cancelled after their January invoices closed.
"""

from pathlib import Path

import pytest

from tests.support.servers.installation import Installation

WRONG = {
    "CREDITED": "¥5,720",  # Paid and credited in full, then given back again.
    "EDITED": "¥5,720",  # Edited to 0, then given back.
    "WRITTENOFF": "¥5,720",  # Written off, then given back.
    "INTEREST": "¥115",  # Two payments were entered out of order.
    "REFUNDED": "¥4,280",  # An overpayment was refunded, then reversed.
    "MANUAL": "¥5,720",  # Marked as paid, and the transfer was imported too.
}


@pytest.mark.slow
def test_what_the_first_release_got_wrong_is_a_warning_that_changes_nothing(tmp_path):
    bss = Installation(tmp_path / "data")
    bss.output("restore", Path(__file__).with_name("faults_of_0.1.0.tar.xz"))
    journal = bss.output("export", "faults", "journal")

    finished = bss.run("verify", "faults")
    warnings = [line for line in finished.stderr.splitlines() if line.startswith("警告")]
    assert (finished.returncode, len(warnings)) == (0, len(WRONG))
    assert "警告が 6 件" in finished.stdout
    for customer, amount in WRONG.items():
        assert any(f"顧客 {customer}:" in warning and amount in warning for warning in warnings), customer
    assert bss.output("export", "faults", "journal") == journal
