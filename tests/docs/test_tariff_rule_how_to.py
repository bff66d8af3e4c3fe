"""Follows CONTRIBUTING.md's how-to for a tariff rule in a copy of the source, so that the how-to cannot go stale."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.slow
def test_a_discount_takes_one_module_its_schema_entry_and_its_test(tmp_path):
    for folder in [ROOT / "templates", *(init.parent for init in ROOT.glob("*/__init__.py"))]:
        shutil.copytree(folder, tmp_path / folder.name)
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    how_to = (ROOT / "CONTRIBUTING.md").read_text().partition("## How to add a tariff rule")[2].partition("\n## ")[0]
    settings, field, rule, test = re.findall(r"```python\n(.*?)```", how_to, re.S)
    rule_path, test_path = re.findall(r"Create `([^`]+)`", how_to)

    schema = tmp_path / "contracts/catalog/schema.py"
    source = schema.read_text().replace("class CatalogSpec(", f"{settings}\n\nclass CatalogSpec(")
    schema.write_text(source.replace("    volume_discount:", f"{field}    volume_discount:"))
    (tmp_path / rule_path).write_text(rule)
    (tmp_path / test_path).write_text(test)

    guards = ["tests/billing/engine/test_inputs.py", "tests/compatibility/test_public_contract.py"]
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTEST_")}
    finished = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", test_path, *guards],
        cwd=tmp_path,
        env=environment | {"PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert finished.returncode == 0, finished.stdout[-4000:]
