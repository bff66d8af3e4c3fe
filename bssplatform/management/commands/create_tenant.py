"""The `bss create_tenant` command, which creates a tenant."""

from typing import Any

from django.core.management.base import CommandParser

from bssplatform.management.base import PlatformCommand, argument_type
from bssplatform.onboarding import FIRST_USERNAME, create_tenant
from common.japanese.datetimes import parse_month
from contracts.catalog.io.doubts import doubts
from contracts.catalog.io.load import find_catalog


class Command(PlatformCommand):
    help = "Creates a tenant, and prints its first account's one-time password."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("slug")
        parser.add_argument("--name", required=True)
        parser.add_argument(
            "--catalog", dest="catalogs", action="append", required=True, help="a shipped name, or a file"
        )
        parser.add_argument("--cycle", type=int, choices=(1, 2, 0), required=True, help="months from use to billing")
        parser.add_argument("--first-month", type=argument_type(parse_month), required=True, metavar="YYYY-MM")
        parser.add_argument("--sandbox", action="store_true", help="made-up issuer details, and a clock of its own")

    def handle(self, *args: Any, **options: Any) -> None:
        tenant, password = create_tenant(
            slug=options["slug"],
            name=options["name"],
            catalogs=options["catalogs"],
            cycle=options["cycle"],
            first_month=options["first_month"],
            sandbox=options["sandbox"],
        )
        for catalog in map(find_catalog, options["catalogs"]):
            for warning in doubts(catalog):
                self.say(f"警告: {warning}")
        self.stdout.write(f"console: /t/{tenant.slug}/\nusername: {FIRST_USERNAME}\npassword: {password}")
