"""The `bss serve` command, which runs the whole platform on this machine."""

from typing import Any

from django.conf import settings
from django.core.management.base import CommandParser

from bssplatform.database.startup import check_connection
from bssplatform.embedded.processes import LOOPBACK
from bssplatform.embedded.supervisor import Supervisor, require_free_port
from bssplatform.management.base import PlatformCommand
from tenants.console.routing import ADDRESS_FILE
from tenants.services.directory import all_tenants


class Command(PlatformCommand):
    help = "Runs the web server, the Celery worker and beat on loopback, until Ctrl-C or SIGTERM."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--port", type=int, default=8000)

    def handle(self, *args: Any, **options: Any) -> None:
        port = options["port"]
        require_free_port(port)
        check_connection()
        address = f"http://{LOOPBACK}:{port}"
        (settings.DATA_DIR / ADDRESS_FILE).write_text(address)
        greeting = self.prepare(address)

        def greet() -> None:
            self.stdout.write("\n".join([*greeting, "Ctrl-C stops it."]))
            self.stdout.flush()

        Supervisor().serve(port=port, when_ready=greet)

    def prepare(self, address: str) -> list[str]:
        """Returns the lines to print once the server is up."""
        consoles = [f"  {tenant.name}: {address}/t/{tenant.slug}/" for tenant in all_tenants()]
        return [f"Serving {address}/", *(consoles or ["  There is no tenant yet: see `bss create_tenant --help`."])]
