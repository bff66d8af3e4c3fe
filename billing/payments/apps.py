from django.apps import AppConfig


class PaymentsConfig(AppConfig):
    name = "billing.payments"

    def ready(self) -> None:
        self._register_parts()
        self._register_hooks()

    def _register_parts(self) -> None:
        from alarms.events import register_events
        from alarms.services.outbox import MAIL_KINDS
        from billing.payments import alarm_events
        from billing.payments.importers.bank_accounts import BankAccountImporter
        from billing.payments.importers.bank_transfers import BankTransferImporter
        from billing.payments.importers.base import ResultImporter
        from billing.payments.importers.statuses import StatusImporter
        from billing.payments.jobs import JOBS
        from billing.payments.listings import collection, ledger, payments
        from billing.payments.providers import agencies, bank_debit, base, simulator, slips
        from billing.payments.providers.stripe.provider import StripeCards
        from billing.payments.services import documents, dunning
        from tenants.feeds.mappings import register_feeds
        from tenants.imports.declaration import Importer
        from tenants.imports.uploads import register_importer
        from tenants.jobs.kinds import register_job
        from tenants.listings import register_listings
        from tenants.services.simulators import register_simulator

        companies = (agencies.SmartTrade, agencies.NttFinance)
        for provider in (StripeCards, bank_debit.BankDebit, slips.Slips, *companies, simulator.Simulator):
            base.PROVIDERS[provider.name] = provider
        mapped: list[type[ResultImporter]] = [
            BankTransferImporter,
            slips.SlipResultImporter,
            *(each for company in companies for each in company.importers()),
        ]
        importers: list[type[Importer]] = [BankAccountImporter, bank_debit.DebitResultImporter, *mapped, StatusImporter]
        for importer in importers:
            register_importer(importer)
        register_feeds(*(each.feed() for each in mapped), *(company.request_feed() for company in companies))
        register_listings(*collection.LISTINGS, *payments.LISTINGS, *ledger.LISTINGS)
        register_events(*alarm_events.EVENTS.values())
        register_simulator(base.SIMULATOR, "模擬決済(お金を動かさず、入金・不能・繰越を再現)")
        MAIL_KINDS.update({documents.INVOICE_MAIL: "請求書(お客さま宛)", dunning.REMINDER: "督促(お客さま宛)"})
        for job in JOBS:
            register_job(job)

    def _register_hooks(self) -> None:
        from alarms.hooks import make_attachment
        from billing.invoices.hooks import due_dates, month_closed, payment_instructions
        from billing.payments.cards.charge_runner import enqueue_card_tasks
        from billing.payments.collection import carry_over, schedule
        from billing.payments.hooks import balances_changed
        from billing.payments.ledger import balances
        from billing.payments.providers import base
        from billing.payments.services import documents, dunning, erasure
        from customers.hooks import erase_personal_data, reasons_to_keep
        from orders.hooks import overdue_invoices
        from tenants.hooks import each_minute, next_work

        month_closed.register(carry_over.open_collection)
        due_dates.register(base.due_dates)
        payment_instructions.register(documents.how_to_pay)
        make_attachment.register(documents.attached_invoice)
        overdue_invoices.register(balances.overdue_numbers)
        balances_changed.register(dunning.after_payment)
        next_work.register(schedule.next_step)
        next_work.register(schedule.next_simulated_answer)
        next_work.register(dunning.next_dunning)
        each_minute.register(enqueue_card_tasks)
        reasons_to_keep.register(erasure.unfinished_billing)
        reasons_to_keep.register(erasure.unsettled_money)
        erase_personal_data.register(erasure.erase_payment_details)
