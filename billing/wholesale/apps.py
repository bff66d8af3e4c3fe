from django.apps import AppConfig


class WholesaleConfig(AppConfig):
    name = "billing.wholesale"

    def ready(self) -> None:
        from alarms.events import register_events
        from billing.invoices.closing import month_closed
        from billing.usage.totals import passed_on
        from billing.wholesale import importers, listings, margins, passing_on, reconciling
        from billing.wholesale.views.findings import RECONCILE_JOB
        from tenants.feeds.mappings import register_feeds
        from tenants.hooks import next_work
        from tenants.imports.uploads import register_importer
        from tenants.jobs.kinds import register_job
        from tenants.listings import register_listings

        for importer in importers.PATTERNS:
            register_importer(importer)
        register_feeds(*importers.FEEDS)
        register_listings(*listings.LISTINGS)
        register_events(reconciling.LEAKS)
        register_job(RECONCILE_JOB)
        passed_on.register(passing_on.totals)
        month_closed.register(margins.add_revenue)
        next_work.register(reconciling.next_reconciliation)
