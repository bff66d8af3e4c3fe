"""Registers the contracts app's importers, listings and hook handlers."""

from django.apps import AppConfig


class ContractsConfig(AppConfig):
    name = "contracts"

    def ready(self) -> None:
        from contracts.attachments.listings import AttachmentListing
        from contracts.catalog.hooks import tariff_changed
        from contracts.catalog.listings import PRODUCT_LISTINGS
        from contracts.changes.marks import mark_customers, mark_customers_past, mark_everything
        from contracts.importers.contracts import ContractImporter
        from contracts.importers.items import ItemImporter
        from contracts.importers.plan_changes import PlanChangeImporter
        from contracts.importers.works import WorksImporter
        from contracts.listings import CONTRACT_LISTINGS, ReliefListing
        from contracts.services import erasure
        from contracts.validation.contract import require_contracts_fit_tenant_kind
        from customers.hooks import customer_kinds_changed, customers_changed, erase_personal_data, reasons_to_keep
        from tenants.hooks import settings_changed
        from tenants.imports.uploads import register_importer
        from tenants.listings import register_listings

        for importer in (ContractImporter, ItemImporter, PlanChangeImporter, WorksImporter):
            register_importer(importer)
        register_listings(*CONTRACT_LISTINGS, *PRODUCT_LISTINGS, AttachmentListing, ReliefListing)
        customers_changed.register(mark_customers)
        customer_kinds_changed.register(mark_customers_past)
        tariff_changed.register(mark_everything)
        settings_changed.register(require_contracts_fit_tenant_kind)
        reasons_to_keep.register(erasure.contracts_in_use)
        erase_personal_data.register(erasure.erase_contracts)
