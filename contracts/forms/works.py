"""The form and fields for a job of installation works. Order forms use the fields too."""

from collections.abc import Mapping
from datetime import date
from typing import Any

from django import forms

from common.forms import Form, date_field
from common.japanese.numbers import yen_text
from contracts.catalog.enums import Tax
from contracts.catalog.schema import CatalogSpec
from contracts.services.items import MAX_QUANTITY

_DEFAULT_ROW_COUNT = 8


class WorkJobForm(Form):
    """The date of a job of works. `WorkFields` adds the rest, which depends on the catalog."""

    day = date_field("工事日", help_text="この日の利用月に請求します。")


class WorkFields:
    """Adds the rows of a job to a form, and reads them back. Each row appears once the one above is filled."""

    def __init__(
        self, catalog: CatalogSpec, day: date, rows: Mapping[str, int] | None = None, instalments: int = 1
    ) -> None:
        self._instalments = instalments
        self._catalog = catalog
        self._day = day
        self._initial_rows = list((rows or {}).items())
        self._row_count = min(max(_DEFAULT_ROW_COUNT, len(self._initial_rows) + 1), len(catalog.works))

    def add_to(self, form: Form, *, section: str = "", at: str = "10:00") -> None:
        """Adds the rows, the start time and any choice of instalments. A catalog with no works adds nothing."""
        if not self._row_count:
            return
        choices = self._work_choices()
        for index in range(self._row_count):
            self._add_row(form, index, choices, section=section if index == 0 else "")
        form.add({"work_time": self._time_field(at)})
        if self._catalog.instalment_counts():
            form.add({"instalments": self._instalments_field(self._instalments)})

    def rows(self, values: Mapping[str, Any]) -> dict[str, int]:
        """Returns the quantity of each chosen work by its code, adding up rows that name the same work."""
        quantities: dict[str, int] = {}
        for index in range(self._row_count):
            code = values.get(f"work{index}")
            if code:
                quantities[code] = quantities.get(code, 0) + (values[f"work{index}:quantity"] or 1)
        return quantities

    def _work_choices(self) -> list[tuple[str, str]]:
        choices = [("", "なし")]
        for code, work in self._catalog.works.items():
            if self._day not in work.on_sale and code not in dict(self._initial_rows):
                continue
            price = yen_text(work.price.on(self._day))
            if work.tax == Tax.INCLUDED:
                price += " 税込"
            choices.append((code, f"{work.name}({price})"))
        return choices

    def _add_row(self, form: Form, index: int, choices: list[tuple[str, str]], *, section: str) -> None:
        work_codes = list(self._catalog.works)
        code, quantity = self._initial_rows[index] if index < len(self._initial_rows) else ("", 1)
        work_field = forms.ChoiceField(label=f"工事{index + 1}", choices=choices, required=False, initial=code)
        # The rows that start out filled, and the first empty one, stay visible even if the row above is cleared.
        condition = (f"work{index - 1}", work_codes) if index > len(self._initial_rows) else None
        form.add({f"work{index}": work_field}, section=section, when=condition)

        quantity_field = forms.IntegerField(
            label="数量", min_value=1, max_value=MAX_QUANTITY, initial=quantity, required=False
        )
        quantity_field.widget.attrs["placeholder"] = "1"
        form.add({f"work{index}:quantity": quantity_field}, when=(f"work{index}", work_codes))

    def _time_field(self, initial: str) -> forms.TimeField:
        return forms.TimeField(
            label="工事の開始時刻",
            initial=initial,
            required=False,
            widget=forms.TimeInput({"type": "time"}, format="%H:%M"),
            help_text="夜間や休日の割増は、この時刻と工事日で決まります。",
        )

    def _instalments_field(self, initial: int) -> forms.TypedChoiceField:
        return forms.TypedChoiceField(
            label="工事費の支払",
            choices=[(1, "一括"), *((count, f"{count}回の分割") for count in self._catalog.instalment_counts())],
            coerce=int,
            initial=initial,
            required=False,
            help_text="途中で解約すると、残りをまとめて請求します。解約の後も続くと料金表で決めたものは除きます。",
        )
