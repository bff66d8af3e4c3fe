"""The app's configuration."""

from django.apps import AppConfig


class OrdersConfig(AppConfig):
    """Registers the app's importers, lists, feeds, alarms, jobs and hook receivers."""

    name = "orders"

    def ready(self) -> None:
        from alarms.events import register_events
        from contracts.catalog.hooks import pending_order_codes
        from customers.hooks import erase_personal_data, reasons_to_keep
        from orders.alarm_events import FIBRE_EVENTS
        from orders.carrier import feeds
        from orders.carrier.exchange import next_exchange
        from orders.carrier.folders import sync_folders
        from orders.carrier.importers import EventImporter, RecordImporter
        from orders.carrier.listings import CARRIER_LISTINGS
        from orders.carrier.simulator import CARRIER_SIMULATOR
        from orders.fibre.importers import TransferOrderImporter
        from orders.isp.services.addresses import next_assignment
        from orders.jobs import EXCHANGE_JOB, NOTICES_JOB
        from orders.listings import LINE_LISTINGS, OrderListing, QueueListing
        from orders.notices.listings import OpeningNoticeListing
        from orders.services import erasure
        from orders.services.place import codes_on_open_orders
        from orders.services.reminders import next_reminder
        from tenants.feeds.mappings import register_feeds
        from tenants.hooks import each_minute, next_work
        from tenants.imports.uploads import register_importer
        from tenants.jobs.kinds import register_job
        from tenants.listings import register_listings
        from tenants.services.simulators import register_simulator

        for importer in (TransferOrderImporter, EventImporter, RecordImporter):
            register_importer(importer)
        register_listings(OrderListing, QueueListing, OpeningNoticeListing, *LINE_LISTINGS, *CARRIER_LISTINGS)
        register_feeds(feeds.EVENTS, feeds.RECORDS, feeds.ORDERS)
        register_events(*FIBRE_EVENTS)
        register_simulator(CARRIER_SIMULATOR, "模擬回線事業者(オーダーに自動で返事をする)")
        register_job(EXCHANGE_JOB)
        register_job(NOTICES_JOB)
        next_work.register(next_exchange)
        next_work.register(next_reminder)
        next_work.register(next_assignment)
        pending_order_codes.register(codes_on_open_orders)
        each_minute.register(sync_folders)
        reasons_to_keep.register(erasure.open_order_reasons)
        erase_personal_data.register(erasure.erase_orders)
