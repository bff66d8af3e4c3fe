from django.apps import AppConfig


class PaymentsConfig(AppConfig):
    name = "billing.payments"

    def ready(self) -> None:
        self._register_parts()
        self._register_hooks()

    def _register_parts(self) -> None:
        from alarms.events import register_events
        from alarms.services.outbox import MAIL_KINDS
        from billing.payments import alerts, documents, dunning
        from billing.payments.bank_accounts import BankAccountImporter
        from billing.payments.listings import collecting, ledger, receiving
        from billing.payments.providers import agencies, bank_debit, base, simulator, slips, stripe_cards
        from billing.payments.providers.results import ResultImporter
        from billing.payments.status_importer import StatusImporter
        from billing.payments.transfers.importer import TransferImporter
        from billing.payments.views.months import JOBS
        from tenants.feeds.mappings import register_feeds
        from tenants.imports.declaration import Importer
        from tenants.imports.uploads import register_importer
        from tenants.jobs.kinds import register_job
        from tenants.listings import register_listings
        from tenants.simulators import register_simulator

        companies = (agencies.SmartTrade, agencies.Finance)
        for provider in (stripe_cards.StripeCards, bank_debit.BankDebit, slips.Slips, *companies, simulator.Simulator):
            base.PROVIDERS[provider.name] = provider
        mapped: list[type[ResultImporter]] = [
            TransferImporter,
            slips.SlipResultImporter,
            *(each for company in companies for each in company.importers()),
        ]
        importers: list[type[Importer]] = [BankAccountImporter, bank_debit.DebitResultImporter, *mapped, StatusImporter]
        for importer in importers:
            register_importer(importer)
        register_feeds(*(each.feed() for each in mapped), *(company.request_feed() for company in companies))
        register_listings(*collecting.LISTINGS, *receiving.LISTINGS, *ledger.LISTINGS)
        register_events(*alerts.EVENTS.values())
        register_simulator(base.SIMULATOR, "模擬決済(お金を動かさず、入金・不能・繰越を再現)")
        MAIL_KINDS.update({documents.INVOICE_MAIL: "請求書(お客さま宛)", dunning.REMINDER: "督促(お客さま宛)"})
        for job in JOBS:
            register_job(job)

    def _register_hooks(self) -> None:
        from alarms.hooks import make_attachment
        from billing.invoices.closing import month_closed
        from billing.invoices.composing import due_dates
        from billing.invoices.presenting import payment_part
        from billing.payments import balances, book, carrying, documents, dunning, erasure, schedule
        from billing.payments.cards.working import work_soon
        from billing.payments.providers import base
        from customers.hooks import erase_personal_data, reasons_to_keep
        from orders.hooks import overdue_invoices
        from tenants.hooks import each_minute, next_work

        month_closed.register(carrying.open_collection)
        due_dates.register(base.due_dates)
        payment_part.register(documents.how_to_pay)
        make_attachment.register(documents.attached_invoice)
        overdue_invoices.register(balances.overdue_numbers)
        book.debts_changed.register(dunning.after_payment)
        next_work.register(schedule.next_step)
        next_work.register(schedule.next_simulated_answer)
        next_work.register(dunning.next_dunning)
        each_minute.register(work_soon)
        reasons_to_keep.register(erasure.unfinished_billing)
        reasons_to_keep.register(erasure.unsettled_money)
        erase_personal_data.register(erasure.erase_payment_details)
