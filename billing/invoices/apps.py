from django.apps import AppConfig


class InvoicesConfig(AppConfig):
    name = "billing.invoices"

    def ready(self) -> None:
        from alarms.webhooks.publish import TOPICS
        from billing.invoices import announcing, drafting, estimating, listings, pending, schedule
        from billing.invoices.closing import month_closed
        from billing.invoices.swings import SwingListing
        from billing.invoices.views.months import CLOSE_JOB, REFRESH_JOB
        from billing.invoices.views.printing import PRINT_JOB
        from billing.invoices.views.simulation import SIMULATION_JOB
        from contracts.hooks import estimate_months, first_billed_month
        from tenants.hooks import next_work, pending_corrections, settings_changed
        from tenants.jobs.kinds import register_job
        from tenants.listings import register_listings

        register_listings(listings.InvoiceListing, listings.LineListing, listings.ParkedListing, SwingListing)
        register_job(REFRESH_JOB)
        register_job(SIMULATION_JOB)
        register_job(PRINT_JOB)
        register_job(CLOSE_JOB)
        next_work.register(schedule.next_closing)
        next_work.register(schedule.next_refresh)
        estimate_months.register(estimating.estimate)
        first_billed_month.register(estimating.first_billing_month)
        pending_corrections.register(pending.corrections_pending)
        settings_changed.register(drafting.after_settings_change)
        month_closed.register(announcing.announce_closing)
        TOPICS.update(announcing.TOPICS)
