"""Resolves the names of sales channels in imported files."""

from common.japanese.text import search_key
from contracts.catalog.models import SalesChannel
from tenants.audit.log import record
from tenants.imports.declaration import Importer, Row


class ChannelResolver:
    """Finds the sales channel that an imported row names, creating it if it is new."""

    def __init__(self, importer: Importer, names: dict[int, str] | None = None) -> None:
        """`names` are the channels by ID, if some are not committed yet."""
        self._importer = importer
        self.names = dict(SalesChannel.objects.values_list("pk", "name")) if names is None else names
        self._ids = {search_key(name): pk for pk, name in self.names.items()}

    def id_of(self, row: Row) -> int | None:
        """Returns the ID of the row's channel, or None if it names none. Creating one adds a warning to the report."""
        name = row.values.get("channel", "")
        key = search_key(name)
        if not key:
            return None
        if key not in self._ids:
            self._ids[key] = SalesChannel.objects.create(name=name).pk
            self.names[self._ids[key]] = name
            record(self._importer.actor, "販売チャネルの設定", "販売チャネル", after={"名称": name})
            self._importer.warn(row, "channel", f"「{name}」を新しい販売チャネルとして登録します。")
        return self._ids[key]
