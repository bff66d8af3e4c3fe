"""The base class of the imports of providers' and banks' results."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from typing import ClassVar

from billing.payments.collection.files import archive_file, is_archived
from billing.payments.ledger.session import LedgerSession, ledger_session
from billing.payments.transfers.deposits import recognise_earlier_deposits
from common.japanese.numbers import yen_text
from tenants.feeds.mappings import Feed
from tenants.imports.declaration import Importer, Row
from tenants.locking import Lock, LockArea
from tenants.permissions import Permission


def without_future_dates(importer: Importer, rows: Iterable[Row]) -> list[Row]:
    """Rejects each row whose `day` is after the tenant's today, and returns the others."""
    today = importer.actor.tenant.today()
    accepted = []
    for row in rows:
        day = row.values.get("day")
        if day and day > today:
            importer.reject(row, "day", future_date_message(day, today))
        else:
            accepted.append(row)
    return accepted


def future_date_message(day: date, today: date) -> str:
    """Returns the error for a date that has not come yet."""
    return f"{day:%Y/%m/%d} は未来の日付です。今日({today:%Y/%m/%d})以前の日付だけ取り込めます。"


class ResultImporter(Importer):
    """An import that books payments, and archives its file. It is allowed during the correction window too."""

    permission = Permission.PAYMENT_COLLECT
    locks: ClassVar[Sequence[Lock]] = (LockArea.MONEY,)
    affected_contracts = ()
    result_permission = Permission.PAYMENT_IMPORT_RESULT
    list_page = "payments"
    coded: ClassVar[Mapping[str, Sequence[str]]] = {}
    """The columns whose values a tenant can map from the sender's own codes, and those values."""
    _has_archived = False

    @classmethod
    def feed(cls) -> Feed:
        """Returns the feed with which a tenant maps the sender's layout to this import's columns."""
        headers = [field.header for field in cls.fields]
        required = [field.header for field in cls.fields if field.required or field.needs_column]
        return Feed(cls.kind, cls.title, cls.permission, "", headers, required, cls.coded)

    @contextmanager
    def open_ledger(self, customer_ids: Iterable[int | None]) -> Iterator[LedgerSession]:
        """Opens a ledger session for the rows, and archives the file when the session ends."""
        self._occurrences = Counter[str]()
        with ledger_session(self.actor, customer_ids) as ledger:
            yield ledger
        if not self._has_archived and not is_archived(self.kind, self.source.content):
            archive_file(self.actor.tenant, self.kind, self.title, self.source.name, self.source.content)
        self._has_archived = True

    def recognise_deposits(self, collected_days: Collection[date]) -> None:
        """Takes off the books what statements had already shown of the money that this file has just booked."""
        with ledger_session(self.actor, []) as ledger:
            deposits = recognise_earlier_deposits(ledger, collected_days)
        for deposit in deposits:
            subject = f"{deposit.day:%Y/%m/%d} の明細にある {yen_text(deposit.amount)} の入金"
            self.report.warn(None, "", f"{subject}は、回収額と重なるため「{deposit.get_state_display()}」になります。")

    def occurrence(self, content: str) -> int:
        """Returns 1 for the first row with this content, 2 for the second, and so on.

        As part of a payment's key, it makes identical rows of one file separate payments, and the same rows in a later
        file repeats of them.
        """
        self._occurrences[content] += 1
        return self._occurrences[content]

    def count_row(self, is_new: bool, **preview: object) -> None:
        """Counts a row in the report. A new one is also shown there, with the columns in `preview`."""
        if is_new:
            self.report.created += 1
            self.report.show({label: str(value) for label, value in preview.items()})
        else:
            self.report.unchanged += 1
