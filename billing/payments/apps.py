"""Registers the app's providers, imports, lists, alarms, jobs and hook receivers when Django starts."""

from django.apps import AppConfig


class PaymentsConfig(AppConfig):
    """The payments app. Its imports are inside the methods, because models cannot be imported before `ready`."""

    name = "billing.payments"

    def ready(self) -> None:
        self._register_providers()
        self._register_importers()
        self._register_listings_and_jobs()
        self._register_alarms_and_mail()
        self._register_hooks()

    def _register_providers(self) -> None:
        from billing.payments.providers.agencies import AGENCIES
        from billing.payments.providers.bank_debit import BankDebit
        from billing.payments.providers.base import PROVIDERS, SIMULATOR
        from billing.payments.providers.simulator import Simulator
        from billing.payments.providers.slips import Slips
        from billing.payments.providers.stripe.provider import StripeCards
        from tenants.services.simulators import register_simulator

        for provider in (StripeCards, BankDebit, Slips, *AGENCIES, Simulator):
            PROVIDERS[provider.name] = provider
        register_simulator(SIMULATOR, "模擬決済(お金を動かさず、入金・不能・繰越を再現)")

    def _register_importers(self) -> None:
        from billing.payments.importers.agencies import importers_for
        from billing.payments.importers.bank_accounts import BankAccountImporter
        from billing.payments.importers.bank_transfers import BankTransferImporter
        from billing.payments.importers.base import ResultImporter
        from billing.payments.importers.debit_results import DebitResultImporter
        from billing.payments.importers.slip_results import SlipResultImporter
        from billing.payments.importers.statuses import StatusImporter
        from billing.payments.providers.agencies import AGENCIES
        from tenants.feeds.mappings import register_feeds
        from tenants.imports.declaration import Importer
        from tenants.imports.uploads import register_importer

        # A tenant can map these imports to its sender's own layout.
        mappable: list[type[ResultImporter]] = [BankTransferImporter, SlipResultImporter]
        for agency in AGENCIES:
            mappable += importers_for(agency)
        importers: list[type[Importer]] = [BankAccountImporter, DebitResultImporter, *mappable, StatusImporter]
        for importer in importers:
            register_importer(importer)
        register_feeds(*(importer.feed() for importer in mappable))
        register_feeds(*(agency.request_feed() for agency in AGENCIES))

    def _register_listings_and_jobs(self) -> None:
        from billing.payments.jobs import JOBS
        from billing.payments.listings.collection import COLLECTION_LISTINGS
        from billing.payments.listings.ledger import LEDGER_LISTINGS
        from billing.payments.listings.payments import PAYMENT_LISTINGS
        from tenants.jobs.kinds import register_job
        from tenants.listings import register_listings

        register_listings(*COLLECTION_LISTINGS, *PAYMENT_LISTINGS, *LEDGER_LISTINGS)
        for job in JOBS:
            register_job(job)

    def _register_alarms_and_mail(self) -> None:
        from alarms.events import register_events
        from alarms.services.outbox import BULK_KINDS, MAIL_KINDS
        from billing.payments import alarm_events
        from billing.payments.services.documents import INVOICE_MAIL
        from billing.payments.services.dunning_mail import REMINDER_MAIL

        register_events(*alarm_events.EVENTS.values())
        MAIL_KINDS.update({INVOICE_MAIL: "請求書(お客さま宛)", REMINDER_MAIL: "督促(お客さま宛)"})
        BULK_KINDS.update({INVOICE_MAIL, REMINDER_MAIL})

    def _register_hooks(self) -> None:
        from alarms.hooks import prepare_attachments
        from billing.invoices.hooks import closing_ends, credited_amounts, due_dates, month_closed, payment_instructions
        from billing.payments.cards.charge_runner import enqueue_card_tasks
        from billing.payments.cards.inbox import book_events_soon
        from billing.payments.collection import carry_over, schedule
        from billing.payments.hooks import balances_changed
        from billing.payments.ledger import balances, closing, history
        from billing.payments.providers import base
        from billing.payments.services import documents, dunning, erasure
        from customers.hooks import erase_personal_data, reasons_to_keep
        from orders.hooks import overdue_invoices
        from tenants.hooks import each_minute, next_work

        month_closed.register(closing.after_closing)
        closing_ends.register(carry_over.open_collection)
        due_dates.register(base.due_dates)
        credited_amounts.register(history.credited_amounts)
        payment_instructions.register(documents.how_to_pay)
        prepare_attachments.register(documents.invoice_attachments)
        overdue_invoices.register(balances.overdue_numbers)
        balances_changed.register(dunning.end_dunning_if_paid)
        next_work.register(schedule.next_step)
        next_work.register(schedule.next_simulated_answer)
        next_work.register(dunning.next_dunning)
        each_minute.register(book_events_soon)
        each_minute.register(enqueue_card_tasks)
        reasons_to_keep.register(erasure.unfinished_billing)
        reasons_to_keep.register(erasure.unsettled_money)
        erase_personal_data.register(erasure.erase_payment_details)
