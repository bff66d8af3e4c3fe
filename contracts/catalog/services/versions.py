"""Keeps every version of a catalog, and finds the console's changes that a file would undo."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from django.db.models import Max

from common.dates import moment_text
from contracts.catalog.models import Catalog, CatalogVersion
from contracts.catalog.services.compare import Difference
from contracts.changes.marks import BEGINNING
from tenants.permissions import Actor


class Undone(NamedTuple):
    """A difference that takes back what someone changed in the console."""

    difference: Difference
    version: CatalogVersion

    def __str__(self) -> str:
        difference = self.difference
        changed = f"{moment_text(self.version.saved_at)} に {self.version.saved_by} が画面で変更"
        return f"{difference.place}: {difference.before or '(なし)'} → {difference.after or '(なし)'}({changed})"


def latest_number(code: str) -> int:
    """Returns the number of a catalog's current version, or 0 if there is no such catalog."""
    return CatalogVersion.objects.filter(catalog__code=code).aggregate(last=Max("number"))["last"] or 0


def keep_version(
    actor: Actor, catalog: Catalog, changes: Sequence[Difference], *, source: CatalogVersion.Source, since: date | None
) -> None:
    """Stores the catalog's document as its next version."""
    CatalogVersion.objects.create(
        catalog=catalog,
        number=latest_number(catalog.code) + 1,
        document=catalog.document,
        source=source,
        since=since,
        changes=[[each.place, each.before, each.after, _dated_step(each)] for each in changes],
        saved_at=actor.tenant.now(),
        saved_by=actor.name,
    )


def _dated_step(difference: Difference) -> str:
    """Returns the text of the dated step that a difference adds to a price, or ""."""
    step = f"from: {difference.since}"
    return step if difference.since not in (None, BEGINNING) and step in difference.after else ""


def console_changes_undone(code: str, differences: Sequence[Difference]) -> list[Undone]:
    """Returns the differences that restore a value from before a console change, or drop a price that it dated."""
    from_console = CatalogVersion.objects.filter(catalog__code=code, source=CatalogVersion.Source.CONSOLE)
    by_place = {difference.place: difference for difference in differences}
    undone: dict[str, Undone] = {}
    for version in from_console.defer("document").order_by("number") if differences else ():
        for place, before, _after, step in version.changes:
            difference = by_place.get(place)
            if difference is None:
                continue
            drops_step = bool(step) and step in difference.before and step not in difference.after
            if drops_step or difference.after == before:
                undone[place] = Undone(difference, version)
    return list(undone.values())
