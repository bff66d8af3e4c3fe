"""What the imports of providers' answers share."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import ClassVar

from billing.payments.collection.files import is_kept, keep_file
from billing.payments.ledger.session import LedgerSession, ledger_session
from tenants.feeds.mappings import Feed
from tenants.imports.declaration import Importer
from tenants.permissions import Permission


class ResultImporter(Importer):
    """Results apply in the correction window too."""

    permission = Permission.PAYMENT_COLLECT
    result_permission = Permission.PAYMENT_IMPORT_RESULT
    list_page = "payments"
    coded: ClassVar[Mapping[str, Sequence[str]]] = {}

    @classmethod
    def feed(cls) -> Feed:
        headers = [field.header for field in cls.fields]
        required = [field.header for field in cls.fields if field.required or field.needs_column]
        return Feed(cls.kind, cls.title, cls.permission, "", headers, required, cls.coded)

    @contextmanager
    def booking(self, customer_ids: Iterable[int | None]) -> Iterator[LedgerSession]:
        self._counts = Counter[str]()
        with ledger_session(self.actor, customer_ids) as book:
            yield book
        if not is_kept(self.kind, self.source.content):
            keep_file(self.actor.tenant, self.kind, self.title, self.source.name, self.source.content)

    def numbered(self, key: str) -> str:
        """Identical rows of one file are separate events, and the same ones in a later file."""
        self._counts[key] += 1
        return f"{key}.{self._counts[key]}"

    def count(self, is_news: bool, **shown: object) -> None:
        self.report.created += is_news
        self.report.unchanged += not is_news
        if is_news:
            self.report.show({label: str(value) for label, value in shown.items()})
