"""The app's configuration."""

from django.apps import AppConfig
from django.urls import register_converter


class TenantsConfig(AppConfig):
    """Registers the URL converters, and this app's lists and job, at start-up."""

    name = "tenants"

    def ready(self) -> None:
        from tenants.accounts.listings import AccountListing, GroupListing
        from tenants.audit.listings import AuditListing
        from tenants.console.jobs import CLOCK_JOB
        from tenants.console.routing import CodeConverter, MonthConverter
        from tenants.jobs.kinds import register_job
        from tenants.jobs.listings import JobListing
        from tenants.listings import register_listings

        register_converter(MonthConverter, "month")
        register_converter(CodeConverter, "code")
        register_job(CLOCK_JOB)
        register_listings(AccountListing, GroupListing, AuditListing, JobListing)
