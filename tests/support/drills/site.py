"""The Compose file's services as plain processes, on Debian's PostgreSQL and Redis.

Each has a data folder of its own, as on a host of its own, and they share files through SeaweedFS's S3 server.
"""

import json
import os
import re
import secrets
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import boto3
import psycopg2
import redis
import yaml
from botocore.exceptions import BotoCoreError, ClientError
from celery import Celery

from bssplatform.embedded.processes import free_port, is_listening, wait_until
from tests.support.servers.debian import AS_USER, create_cluster, postgres_programs, wait_for_postgres
from tests.support.servers.installation import Installation

ROOT = Path(__file__).parents[3]
SECRETS = (
    "SECRET_KEY",
    "BSS_DATA_KEY",
    "POSTGRES_PASSWORD",
    "APP_DATABASE_PASSWORD",
    "REDIS_PASSWORD",
    "BSS_METRICS_TOKEN",
    "BSS_S3_ACCESS_KEY",
    "BSS_S3_SECRET_KEY",
)
HOST = "bss.example.jp"
_IN_SCOPE = """
from tests.support.drills.shell_names import *
with tenant_scope((tenant := find_tenant({slug!r})).pk):
    actor = Actor.of_account(tenant, Account.objects.get(username="admin"))
    {code}
"""

_COUNT_CHUNKS = """
    DROP SCHEMA IF EXISTS drill CASCADE; CREATE SCHEMA drill;
    CREATE SEQUENCE drill.chunks; SELECT nextval('drill.chunks');
    CREATE FUNCTION drill.count() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER
        AS $$ BEGIN PERFORM nextval('drill.chunks'); RETURN NULL; END $$;
    CREATE TRIGGER counted AFTER UPDATE ON tenants_chunk FOR EACH ROW EXECUTE FUNCTION drill.count()
"""


class Site:
    def __init__(self, folder, mail_port):
        assert shutil.which("weed"), "The drills need SeaweedFS's weed on the PATH. It is in conda-forge's seaweedfs."
        assert shutil.which("redis-server"), "The drills need: sudo apt-get install redis-server"
        self.folder = folder
        self._programs = postgres_programs()
        self._running = {}
        self.secrets = {name: secrets.token_hex(32) for name in SECRETS} | {"BSS_HOST": HOST}
        self.ports = {name: free_port() for name in ("postgres", "redis", "web", "s3")}
        self.secrets |= {"BSS_S3_BUCKET": "files", "BSS_S3_ENDPOINT": f"http://127.0.0.1:{self.ports['s3']}"}
        self.secrets |= {"EMAIL_URL": f"smtp://127.0.0.1:{mail_port}", "BSS_MAIL_FROM": "bss@example.jp"}
        text = re.sub(
            r"\$\{(\w+):[?-]\}", lambda found: self.secrets.get(found[1], ""), (ROOT / "docker-compose.yml").read_text()
        )
        self._services = yaml.safe_load(
            re.sub("@(postgres|redis)/", lambda found: f"@127.0.0.1:{self.ports[found[1]]}/", text)
        )["services"]
        self.bss = self.installation("admin")

    def installation(self, service):
        given = {name: value or "" for name, value in self._services[service]["environment"].items()}
        return Installation(self.folder / f"{service}-data", BSS_PRODUCTION="1", **given)

    def create_database(self):
        options = self._services["postgres"]["environment"]["POSTGRES_INITDB_ARGS"].split()
        create_cluster(self.folder / "cluster", self.secrets["POSTGRES_PASSWORD"], *options)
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
        if service == "s3":
            return self._s3_command()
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

    def start(self, service, name=None, **settings):
        home = self.folder / (name := name or service)
        home.mkdir(exist_ok=True)
        if service in ("postgres", "redis", "s3"):
            options = AS_USER if service == "postgres" else {}
        else:
            options = {"env": self.installation(service).environment | settings}
        with (home / "log").open("a") as log:
            self._running[name] = subprocess.Popen(
                self._command(service), cwd=home, stdout=log, stderr=log, start_new_session=True, **options
            )
        if service in self.ports:
            assert wait_until(lambda: is_listening(self.ports[service]), seconds=60), self.log(name)
        if service == "postgres":
            wait_for_postgres(self.ports[service])
        if service == "s3":
            assert wait_until(self._bucket_takes_files, seconds=90), self.log(name)

    def _s3_command(self):
        keys = {"accessKey": self.secrets["BSS_S3_ACCESS_KEY"], "secretKey": self.secrets["BSS_S3_SECRET_KEY"]}
        identity = {"name": "bss", "credentials": [keys], "actions": ["Admin", "Read", "List", "Write"]}
        config = self.folder / "s3.json"
        config.write_text(json.dumps({"identities": [identity]}))
        names = ("master.port", "volume.port", "filer.port")
        for name in (*names, *(f"{name}.grpc" for name in (*names, "s3.port"))):
            self.ports.setdefault(name, free_port())
        ports = [f"-{name}={port}" for name, port in self.ports.items() if ".port" in name]
        local = ["-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-master.telemetry=false", "-s3.port.iceberg=0"]
        small = ["-dir=.", "-master.volumeSizeLimitMB=50", "-volume.max=30"]
        return ["weed", "server", *local, *small, *ports, "-s3", f"-s3.port={self.ports['s3']}", f"-s3.config={config}"]

    def _bucket_takes_files(self):
        keys = (self.secrets[f"BSS_S3_{name}_KEY"] for name in ("ACCESS", "SECRET"))
        client = boto3.Session(*keys, region_name="ap-northeast-1").client(
            "s3", endpoint_url=self.secrets["BSS_S3_ENDPOINT"]
        )
        with suppress(BotoCoreError, ClientError):
            client.create_bucket(Bucket="files")
        with suppress(BotoCoreError, ClientError):
            return bool(client.put_object(Bucket="files", Key="ready", Body=b"x" * 5000))

    def shell(self, slug, code):
        """Runs one line for a tenant, for what has no command."""
        return self.bss.output("shell", "-v0", "-c", _IN_SCOPE.format(slug=slug, code=code)).strip()

    def redis(self):
        return redis.Redis.from_url(self.bss.environment["REDIS_URL"])

    def send(self, task, *arguments):
        with Celery(broker=self.bss.environment["REDIS_URL"], set_as_current=False) as broker:
            broker.send_task(task, arguments)

    def start_worker(self):
        """Returns once it takes tasks."""
        self.start("worker")
        with Celery(broker=self.bss.environment["REDIS_URL"], set_as_current=False) as broker:
            assert wait_until(lambda: broker.control.ping(), seconds=60)

    def stop_workers(self):
        for name in self._running.keys() & {"worker", "alarms"}:
            self.stop(name)

    def count_chunks(self):
        """Returns a function that tells how many chunks workers have finished from now on."""
        self.sql(_COUNT_CHUNKS)
        return lambda: self.sql("SELECT last_value FROM drill.chunks")[0][0] - 1

    def signal(self, name, number):
        os.killpg(self._running[name].pid, number)

    def log(self, name):
        return (self.folder / name / "log").read_text()

    def stop(self, *names):
        """With no warning. PostgreSQL stops as in a crash, and recovers when it starts."""
        for name in names or list(self._running):
            process = self._running.pop(name)
            os.killpg(process.pid, signal.SIGQUIT if name == "postgres" else signal.SIGKILL)
            process.wait()
