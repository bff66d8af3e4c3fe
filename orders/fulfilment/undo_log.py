"""Writes that can be taken back or moved to another day, because the carrier may correct itself."""

from datetime import date
from typing import Any

from django.apps import apps
from django.db import models

from contracts.models import ContractItem, ItemChange, WorkJob, WorkRow


def _plain(value: Any) -> Any:
    return value.isoformat() if isinstance(value, date) else value


class UndoLog:
    """Its entries are JSON. A value that someone has changed since is left as they made it."""

    def __init__(self, entries: list[dict[str, Any]]) -> None:
        self.entries = entries

    def create(self, row: models.Model, dated_by: str) -> None:
        row.save(force_insert=True)
        self._add(row, dated_by, {"created": True})

    def change(self, row: models.Model, name: str, value: Any) -> None:
        before = _plain(getattr(row, name))
        setattr(row, name, value)
        row.save(update_fields=[name])
        self._add(row, name, {"before": before})

    def _add(self, row: models.Model, name: str, more: dict[str, Any]) -> None:
        self.entries.append(
            {"model": row._meta.label, "id": row.pk, "field": name, "value": _plain(getattr(row, name)), **more}
        )

    def move(self, old: str, new: str) -> None:
        for entry in self.entries:
            if entry["value"] == old:
                self._row(entry).filter(**{entry["field"]: old}).update(**{entry["field"]: new})
                entry["value"] = new

    def undo(self) -> None:
        while self.entries:
            entry = self.entries.pop()
            if "created" not in entry:
                self._row(entry).filter(**{entry["field"]: entry["value"]}).update(**{entry["field"]: entry["before"]})
                continue
            if entry["model"] == ContractItem._meta.label:
                ItemChange.objects.filter(contract_item=entry["id"]).delete()
            elif entry["model"] == WorkJob._meta.label:
                WorkRow.objects.filter(job=entry["id"]).delete()
            self._row(entry).delete()

    def _row(self, entry: dict[str, Any]) -> models.QuerySet[Any]:
        return apps.get_model(entry["model"])._default_manager.filter(pk=entry["id"])
