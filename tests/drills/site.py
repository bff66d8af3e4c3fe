"""The Compose file's services as plain processes, on Debian's PostgreSQL and Redis."""

import json
import os
import re
import secrets
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import psycopg2
import yaml

from bssplatform.embedded.processes import free_port, is_listening, wait_until
from tests.serving import Installation

ROOT = Path(__file__).parents[2]
SECRETS = (
    "SECRET_KEY",
    "BSS_DATA_KEY",
    "POSTGRES_PASSWORD",
    "APP_DATABASE_PASSWORD",
    "REDIS_PASSWORD",
    "BSS_METRICS_TOKEN",
)
HOST = "bss.example.jp"


class Site:
    def __init__(self, folder):
        programs = sorted(Path("/usr/lib/postgresql").glob("*/bin"))
        assert programs, "The drills need: sudo apt-get install postgresql"
        assert shutil.which("redis-server"), "The drills need: sudo apt-get install redis-server"
        self.folder, self._programs, self._running = folder, programs[-1], {}
        self.secrets = {name: secrets.token_hex(32) for name in SECRETS} | {"BSS_HOST": HOST}
        self.ports = {name: free_port() for name in ("postgres", "redis", "web")}
        text = re.sub(
            r"\$\{(\w+):[?-]\}", lambda found: self.secrets.get(found[1], ""), (ROOT / "docker-compose.yml").read_text()
        )
        self._services = yaml.safe_load(
            re.sub("@(postgres|redis)/", lambda found: f"@127.0.0.1:{self.ports[found[1]]}/", text)
        )["services"]
        self.bss = self.installation("admin")
        # PostgreSQL refuses to run as root.
        self._user = {"user": "nobody"} if os.geteuid() == 0 else {}

    def installation(self, service):
        given = {name: value or "" for name, value in self._services[service]["environment"].items()}
        return Installation(self.folder / "data", BSS_PRODUCTION="1", **given)

    def create_database(self):
        (cluster := self.folder / "cluster").mkdir()
        (password := self.folder / "password").write_text(self.secrets["POSTGRES_PASSWORD"])
        if self._user:
            shutil.chown(cluster, "nobody")
        options = [*self._services["postgres"]["environment"]["POSTGRES_INITDB_ARGS"].split(), "--auth=scram-sha-256"]
        initdb = [self._programs / "initdb", "--username=postgres", f"--pwfile={password}", *options, cluster]
        subprocess.run(initdb, check=True, capture_output=True, cwd=self.folder, **self._user)
        self.start("postgres")
        self.sql("CREATE DATABASE bss", database="postgres")
        client = {
            "PGHOST": "127.0.0.1",
            "PGPORT": str(self.ports["postgres"]),
            "PGPASSWORD": self.secrets["POSTGRES_PASSWORD"],
        }
        given = self._services["postgres"]["environment"] | client | {"POSTGRES_USER": "postgres"}
        subprocess.run([ROOT / "deploy" / "create-role.sh"], env=os.environ | given, check=True, capture_output=True)

    def sql(self, statement, *params, database="bss"):
        login = {"user": "postgres", "password": self.secrets["POSTGRES_PASSWORD"]}
        connection = psycopg2.connect(host="127.0.0.1", port=self.ports["postgres"], dbname=database, **login)
        try:
            connection.autocommit, cursor = True, connection.cursor()
            cursor.execute(statement, params or None)
            return cursor.fetchall() if cursor.description else None
        finally:
            connection.close()

    def _command(self, service):
        if service == "web":
            image = json.loads((ROOT / "Dockerfile").read_text().partition("\nCMD ")[2])
            program, *options = (word.replace("0.0.0.0:8000", f"127.0.0.1:{self.ports['web']}") for word in image)
        else:
            program, *options = self._services[service]["command"]
        if service == "postgres":
            place = ["-D", self.folder / "cluster", "-h", "127.0.0.1", "-k", "", "-p", str(self.ports[service])]
            return [self._programs / program, *options, *place]
        if service == "redis":
            return [program, *options, "--bind", "127.0.0.1", "--port", str(self.ports[service])]
        return [Path(sys.executable).with_name(program), *options]

    def start(self, service, name=None):
        (home := self.folder / (name := name or service)).mkdir(exist_ok=True)
        options = (
            self._user
            if service == "postgres"
            else {}
            if service == "redis"
            else {"env": self.installation(service).environment}
        )
        with (home / "log").open("a") as log:
            self._running[name] = subprocess.Popen(
                self._command(service), cwd=home, stdout=log, stderr=log, start_new_session=True, **options
            )
        if service in self.ports:
            assert wait_until(lambda: is_listening(self.ports[service]), seconds=60), self.log(name)
        if service == "postgres":
            ready = [self._programs / "pg_isready", "-q", "-h", "127.0.0.1", "-p", str(self.ports[service])]
            assert wait_until(lambda: subprocess.run(ready).returncode == 0, seconds=60)

    def log(self, name):
        return (self.folder / name / "log").read_text()

    def stop(self, *names):
        """With no warning. PostgreSQL stops as in a crash, and recovers when it starts."""
        for name in names or list(self._running):
            process = self._running.pop(name)
            os.killpg(process.pid, signal.SIGQUIT if name == "postgres" else signal.SIGKILL)
            process.wait()
