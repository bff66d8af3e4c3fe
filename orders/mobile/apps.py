"""Registers the app's importers, feeds, lists, alarms and hook receivers."""

from django.apps import AppConfig


class MobileConfig(AppConfig):
    """The Django app for mobile orders."""

    name = "orders.mobile"

    def ready(self) -> None:
        from alarms.events import register_events
        from alarms.services.outbox import MAIL_KINDS
        from customers.hooks import erase_personal_data, reasons_to_keep
        from orders.hooks import before_reading_inbox, partner_waiting_since, send_to_partner
        from orders.mobile import alarm_events, exchange, importers, listings
        from orders.mobile.services import erasure, identity, identity_documents, simulator
        from tenants.feeds.mappings import register_feeds
        from tenants.hooks import each_minute, next_work
        from tenants.imports.uploads import register_importer
        from tenants.listings import register_listings

        register_importer(importers.MobileResultImporter)
        register_importer(importers.DataUseImporter)
        register_feeds(exchange.RESULTS, exchange.DATA_USE, exchange.ORDERS)
        register_listings(*listings.LISTINGS)
        register_events(*alarm_events.EVENTS)
        MAIL_KINDS[identity.IDENTITY_MAIL] = "本人性確認(お客さま宛)"
        partner_waiting_since.register(exchange.waiting_since)
        before_reading_inbox.register(simulator.report_usage)
        send_to_partner.register(exchange.send_orders)
        next_work.register(identity.next_due_work)
        next_work.register(identity_documents.next_erasure)
        each_minute.register(identity.cancel_undeliverable)
        reasons_to_keep.register(erasure.open_order_reasons)
        erase_personal_data.register(erasure.erase_orders)
