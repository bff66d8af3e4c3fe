"""The product as an operator runs it: `bss` in a process of its own, with a data folder of its own."""

import os
import subprocess
import sys
from contextlib import contextmanager, nullcontext
from pathlib import Path

from bssplatform.embedded.processes import free_port
from tests.support.servers import debian

BSS = Path(sys.executable).with_name("bss")


class Installation:
    def __init__(self, folder, program=BSS, **settings):
        self.folder = folder
        self.program = program
        inherited = {name: value for name, value in os.environ.items() if name != "DJANGO_SETTINGS_MODULE"}
        self.environment = inherited | {"BSS_DATA_DIR": str(folder)} | settings

    def run(self, *arguments, text=True):
        return subprocess.run(
            [self.program, *map(str, arguments)], env=self.environment, capture_output=True, text=text
        )

    def output(self, *arguments):
        finished = self.run(*arguments)
        assert finished.returncode == 0, finished.stderr
        return finished.stdout

    @contextmanager
    def serving(self, command="serve"):
        """Yields the address. `self.server` is the process."""
        port = free_port()
        arguments = [self.program, command, "--port", str(port)]
        with (
            debian.redis_url()
            if debian.IS_CHOSEN and "DATABASE_URL" in self.environment
            else nullcontext("") as broker,
            subprocess.Popen(
                arguments, env=self.environment | {"REDIS_URL": broker}, stdout=subprocess.PIPE, text=True
            ) as self.server,
        ):
            try:
                assert any("Ctrl-C" in line for line in self.server.stdout)
                yield f"http://127.0.0.1:{port}"
            finally:
                self.server.terminate()
                self.server.wait(60)
