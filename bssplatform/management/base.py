"""The base classes of the `bss` commands."""

from argparse import ArgumentTypeError
from collections.abc import Callable
from typing import Any, TypeVar

from django.core.management.base import BaseCommand, CommandError, CommandParser
from django.db import OperationalError

from billing.invoices.models import BillingMonth
from billing.invoices.output.summary import month_summary
from billing.invoices.services.preclose_checks import preclose_warnings
from bssplatform.database.prepare import prepare_database
from common.errors import Refused
from common.japanese.datetimes import parse_month
from tenants.isolation.context import tenant_scope
from tenants.permissions import Actor
from tenants.services.directory import find_tenant

T = TypeVar("T")


def argument_type(parse: Callable[[str], T]) -> Callable[[str], T]:
    """Wraps a parser for argparse's `type`, so that a refusal becomes a usage error."""

    def parse_argument(text: str) -> T:
        try:
            return parse(text)
        except Refused as refusal:
            raise ArgumentTypeError(f"{text}: {refusal}") from None

    return parse_argument


class PlatformCommand(BaseCommand):
    """A command that first starts and migrates the database if needed, and reports a refusal as an error."""

    requires_system_checks: list[str] = []
    prepares_database = True

    def execute(self, *args: Any, **options: Any) -> str | None:
        try:
            if self.prepares_database:
                prepare_database()
            return super().execute(*args, **options)
        except Refused as refusal:
            raise CommandError(str(refusal)) from None
        except OperationalError as error:
            raise CommandError(f"The database failed: {str(error).strip()}") from None

    def say(self, text: str) -> None:
        """Writes progress or a warning to standard error, so that it stays out of the result."""
        self.stderr.write(text, style_func=str)


class TenantCommand(PlatformCommand):
    """A command whose first argument names a tenant."""

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("slug")

    def handle(self, *args: Any, **options: Any) -> None:
        tenant = find_tenant(options["slug"])
        if tenant is None:
            raise Refused(f"テナント「{options['slug']}」はありません。")
        with tenant_scope(tenant.pk):
            self.run(Actor.command_line(tenant), options)

    def run(self, actor: Actor, options: dict[str, Any]) -> None:
        """Does the command's work, in the tenant's scope."""
        raise NotImplementedError


class MonthCommand(TenantCommand):
    """A command on one of a tenant's billing months."""

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("month", type=argument_type(parse_month), metavar="YYYY-MM", help="the billing month")

    def report(self, actor: Actor, billing_month: BillingMonth) -> None:
        """Prints the month's warnings and its summary."""
        for warning in preclose_warnings(actor.tenant, billing_month.month):
            self.say(f"警告: {warning.text}")
        self.stdout.write(month_summary(billing_month))
