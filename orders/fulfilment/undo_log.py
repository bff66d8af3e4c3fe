"""Records an order's writes, so that they can be undone or moved to another day when the carrier corrects itself."""

from datetime import date
from typing import Any

from django.apps import apps
from django.db import models

from contracts.models import ContractItem, ItemChange, WorkJob, WorkRow


def _json_value(value: Any) -> Any:
    return value.isoformat() if isinstance(value, date) else value


class UndoLog:
    """Makes writes and logs them in `entries`, the JSON list that `Order.effects` stores.

    A value that someone has changed since is left as they made it.
    """

    def __init__(self, entries: list[dict[str, Any]]) -> None:
        self.entries = entries

    def create(self, row: models.Model, date_field: str) -> None:
        """Inserts a row. `date_field` names the field that `move` updates."""
        row.save(force_insert=True)
        self._append(row, date_field, {"created": True})

    def change(self, row: models.Model, name: str, value: Any) -> None:
        """Sets and saves one field of a row, and logs the value that it had."""
        before = _json_value(getattr(row, name))
        setattr(row, name, value)
        row.save(update_fields=[name])
        self._append(row, name, {"before": before})

    def _append(self, row: models.Model, name: str, extra: dict[str, Any]) -> None:
        self.entries.append(
            {"model": row._meta.label, "id": row.pk, "field": name, "value": _json_value(getattr(row, name)), **extra}
        )

    def move(self, old: str, new: str) -> None:
        """Changes each logged value that is the ISO date `old` to `new`."""
        for entry in self.entries:
            if entry["value"] == old:
                self._replace_if_unchanged(entry, new)
                entry["value"] = new

    def undo(self) -> None:
        """Reverts every write, the latest first, and empties the log."""
        while self.entries:
            entry = self.entries.pop()
            if "created" in entry:
                self._delete_created(entry)
            else:
                self._replace_if_unchanged(entry, entry["before"])

    def _replace_if_unchanged(self, entry: dict[str, Any], value: Any) -> None:
        field = entry["field"]
        self._queryset(entry).filter(**{field: entry["value"]}).update(**{field: value})

    def _delete_created(self, entry: dict[str, Any]) -> None:
        if entry["model"] == ContractItem._meta.label:
            ItemChange.objects.filter(contract_item=entry["id"]).delete()
        elif entry["model"] == WorkJob._meta.label:
            WorkRow.objects.filter(job=entry["id"]).delete()
        self._queryset(entry).delete()

    def _queryset(self, entry: dict[str, Any]) -> models.QuerySet[Any]:
        return apps.get_model(entry["model"])._default_manager.filter(pk=entry["id"])
