"""Registers the app's lists, jobs, hook receivers and webhook topics."""

from django.apps import AppConfig


class InvoicesConfig(AppConfig):
    """The Django app for invoices."""

    name = "billing.invoices"

    def ready(self) -> None:
        from alarms.webhooks.publish import TOPICS
        from billing.invoices import webhooks
        from billing.invoices.drafts import refresh
        from billing.invoices.drafts.pending_corrections import compute_pending_corrections, priced_with
        from billing.invoices.hooks import month_closed
        from billing.invoices.jobs import CLOSE_JOB, PRINT_JOB, REFRESH_JOB, SIMULATION_JOB
        from billing.invoices.listings import invoices
        from billing.invoices.listings.variances import VarianceListing
        from billing.invoices.services import estimates, outlooks, schedule
        from contracts.hooks import estimate_months, estimate_outlook, estimate_sample, first_billed_month
        from tenants.hooks import contracts_priced_with, next_work, pending_corrections, settings_changed
        from tenants.jobs.kinds import register_job
        from tenants.listings import register_listings

        register_listings(invoices.InvoiceListing, invoices.InvoiceLineListing, invoices.ParkedListing, VarianceListing)
        register_job(REFRESH_JOB)
        register_job(SIMULATION_JOB)
        register_job(PRINT_JOB)
        register_job(CLOSE_JOB)
        next_work.register(schedule.next_closing)
        next_work.register(schedule.next_refresh)
        estimate_months.register(estimates.estimate)
        estimate_outlook.register(outlooks.outlook_after_change)
        estimate_sample.register(outlooks.sample_outlook)
        first_billed_month.register(estimates.first_billing_month)
        pending_corrections.register(compute_pending_corrections)
        contracts_priced_with.register(priced_with)
        settings_changed.register(refresh.after_settings_change)
        month_closed.register(webhooks.publish_closing)
        TOPICS.update(webhooks.TOPICS)
