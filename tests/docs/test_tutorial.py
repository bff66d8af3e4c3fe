"""Runs the tutorial's commands as the page gives them, and compares what they print with what the page shows."""

import os
import re
import subprocess
from pathlib import Path
from typing import NamedTuple

from tests.support.servers.installation import BSS, Installation

ROOT = Path(__file__).parents[2]
TUTORIAL = ROOT / "docs" / "guides" / "tutorial.md"
SKIPPED = ["make install && . .venv/bin/activate", "bss serve"]
END_OF_COMMAND = "@@ exit status"


class Step(NamedTuple):
    command: str
    output: list[str]
    exit_status: int


def comparable_lines(output):
    """Drops what a terminal does not show, and masks the generated password."""
    output = re.sub(r"^password: \w{16}$", "password: (generated)", output, flags=re.MULTILINE)
    return [line.rstrip() for line in output.replace("\ufeff", "").splitlines()]


def steps_on_page():
    """In each code block, a line that starts with `$ ` is a command, and the lines below it are its output."""
    steps = []
    for block in re.findall(r"^```\w*\n(.*?)^```$", TUTORIAL.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL):
        before_first_command, *entries = re.split(r"^\$ ", block, flags=re.MULTILINE)
        assert not before_first_command, f"This block would not be run:\n{block}"
        for entry in entries:
            command, _, output = entry.partition("\n")
            exit_status = 1 if output.startswith("CommandError:") else 0
            steps.append(Step(command, comparable_lines(output), exit_status))
    return steps


def run_in_one_shell(commands, environment):
    """One shell runs them all, so that a variable set by one command reaches the next."""
    script = "".join(f'{command}\necho "{END_OF_COMMAND} $?"\n' for command in commands)
    finished = subprocess.run(
        ["bash", "-o", "pipefail", "-c", script],
        cwd=ROOT,
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    )
    results = re.findall(rf"(.*?){END_OF_COMMAND} (\d+)\n", finished.stdout, re.DOTALL)
    assert len(results) == len(commands), finished.stdout
    return [
        Step(command, comparable_lines(output), int(exit_status))
        for command, (output, exit_status) in zip(commands, results, strict=True)
    ]


def test_each_command_prints_what_the_tutorial_shows(blank_database, tmp_path):
    steps = steps_on_page()
    assert [step.command for step in steps if step.command in SKIPPED] == SKIPPED
    expected = [step for step in steps if step.command not in SKIPPED]
    installation = Installation(
        tmp_path / "unused",  # The tutorial makes a data folder of its own, in TMPDIR.
        TMPDIR=str(tmp_path),
        DATABASE_URL=blank_database,
        PATH=f"{BSS.parent}{os.pathsep}{os.environ['PATH']}",
        PYTHONUNBUFFERED="1",  # Keeps standard output and standard error in the order that a terminal shows.
    )

    actual = run_in_one_shell([step.command for step in expected], installation.environment)

    for printed, shown in zip(actual, expected, strict=True):
        assert printed == shown
