"""Registers the app's importers, feeds, lists, alarm, job and hook receivers."""

from django.apps import AppConfig


class WholesaleConfig(AppConfig):
    """The Django app for the carriers' bills."""

    name = "billing.wholesale"

    def ready(self) -> None:
        from alarms.events import register_events
        from billing.invoices.hooks import beside_closing, month_closed
        from billing.usage.hooks import pass_through_totals
        from billing.wholesale import importers, listings, pass_through
        from billing.wholesale.jobs import RECONCILE_JOB
        from billing.wholesale.services import reconciliation, revenue
        from tenants.feeds.mappings import register_feeds
        from tenants.hooks import next_work
        from tenants.imports.uploads import register_importer
        from tenants.jobs.kinds import register_job
        from tenants.listings import register_listings

        for importer in importers.FILE_PATTERNS:
            register_importer(importer)
        register_feeds(*importers.FEEDS)
        register_listings(*listings.LISTINGS)
        register_events(reconciliation.LEAKS)
        register_job(RECONCILE_JOB)
        pass_through_totals.register(pass_through.charges_to_pass_on)
        beside_closing.register(revenue.adding_revenue)
        month_closed.register(revenue.note_revenue_due)
        next_work.register(revenue.next_revenue)
        next_work.register(reconciliation.next_reconciliation)
