import re
import subprocess
import sys
from pathlib import Path

from tests.support.servers.installation import Installation

ROOT = Path(__file__).parents[2]
AS_A_WORKER_STARTS = "from bssplatform.celery import app; app.loader.import_default_modules(); print(*app.tasks)"


def test_a_new_worker_knows_every_task_that_is_sent_by_name(tmp_path):
    packages = [init.parent for init in ROOT.glob("*/__init__.py") if init.parent.name != "tests"]
    sources = (path.read_text() for package in packages for path in package.rglob("*.py"))
    sent = set()
    for source in sources:
        sent.update(re.findall(r'"([\w.]+\.tasks\.\w+)"', source))
    known = subprocess.check_output(
        [sys.executable, "-c", AS_A_WORKER_STARTS], env=Installation(tmp_path).environment, text=True
    )
    assert "billing.payments.tasks.cards" in sent
    assert sent <= set(known.split())
