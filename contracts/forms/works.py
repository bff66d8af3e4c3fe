from collections.abc import Mapping
from datetime import date
from typing import Any

from django import forms

from common.forms import Form
from common.japanese.numbers import yen_text
from contracts.catalog.enums import Tax
from contracts.catalog.schema import CatalogSpec
from contracts.services.items import MAX_QUANTITY

_ROWS = 8


class WorkFields:
    """Adds the rows of a job to a form, and reads them back. Each row appears once the one above is filled."""

    def __init__(self, catalog: CatalogSpec, day: date, rows: Mapping[str, int] | None = None) -> None:
        self._catalog = catalog
        self._day = day
        self._rows = list((rows or {}).items())
        self._count = min(max(_ROWS, len(self._rows) + 1), len(catalog.works))

    def add_to(self, form: Form, *, section: str = "", at: str = "10:00", instalments: int = 1) -> None:
        choices = [
            (code, f"{work.name}({yen_text(work.price.on(self._day))}{' 税込' if work.tax == Tax.INCLUDED else ''})")
            for code, work in self._catalog.works.items()
        ]
        codes = list(self._catalog.works)
        for index in range(self._count):
            code, quantity = self._rows[index] if index < len(self._rows) else ("", 1)
            work = forms.ChoiceField(
                label=f"工事{index + 1}", choices=[("", "なし"), *choices], required=False, initial=code
            )
            # A row that is filled from the start stays in sight, whatever becomes of the one above it.
            follows = (f"work{index - 1}", codes) if index > len(self._rows) else None
            form.add({f"work{index}": work}, section=section if index == 0 else "", when=follows)
            count = forms.IntegerField(
                label="数量", min_value=1, max_value=MAX_QUANTITY, initial=quantity, required=False
            )
            count.widget.attrs["placeholder"] = "1"
            form.add({f"work{index}:quantity": count}, when=(f"work{index}", codes))
        if self._count:
            widget = forms.TimeInput({"type": "time"}, format="%H:%M")
            hint = "夜間や休日の割増は、この時刻と工事日で決まります。"
            form.add(
                {
                    "work_time": forms.TimeField(
                        label="工事の開始時刻", initial=at, required=False, widget=widget, help_text=hint
                    )
                }
            )
        if self._count and self._catalog.instalments:
            counts = [(1, "一括"), *((count, f"{count}回の分割") for count in self._catalog.instalments)]
            hint = "途中で解約すると、残りをまとめて請求します。"
            paying = forms.TypedChoiceField(
                label="工事費の支払", choices=counts, coerce=int, initial=instalments, required=False, help_text=hint
            )
            form.add({"instalments": paying})

    def rows(self, values: Mapping[str, Any]) -> dict[str, int]:
        rows: dict[str, int] = {}
        for index in range(self._count):
            code = values.get(f"work{index}")
            if code:
                rows[code] = rows.get(code, 0) + (values[f"work{index}:quantity"] or 1)
        return rows
