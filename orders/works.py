"""The installation works that an order is charged for. They become a `WorkJob` on the day that it completes."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from datetime import date
from typing import Any

from contracts.catalog.enums import Tax
from contracts.catalog.schema import CatalogSpec
from contracts.catalog.tariff import Tariff
from contracts.forms.works import WorkFields
from contracts.services.works import require_works
from orders.fibre.options import Options


def list_prices(catalog: CatalogSpec, rows: Mapping[str, int], plan: str, day: date) -> Iterator[tuple[int, Tax]]:
    """Yields what each of some works costs on a plan, without fees, surcharges or campaigns, and how it is taxed."""
    for code, quantity in rows.items():
        work = catalog.works[code]
        price = next((price for name, price in work.by_plan.items() if catalog.selects((name,), plan)), work.price)
        yield price.on(day) + (work.further or price).on(day) * (quantity - 1), work.tax


@dataclass
class Works:
    """An order's works: quantities by work code, the start time and the number of instalments."""

    rows: dict[str, int] = field(default_factory=dict)
    time: str = "10:00"
    instalments: int = 1

    @classmethod
    def suggested(cls, catalog: CatalogSpec, kind: str, plan: str, day: date) -> "Works":
        """Returns the works that the catalog suggests on a day, for this kind of order and this plan."""
        rows = {}
        for code, work in catalog.works.items():
            plans_by_kind = dict[str, tuple[str, ...]](work.suggested)  # type: ignore[arg-type]
            if kind in plans_by_kind and catalog.selects(plans_by_kind[kind], plan) and day in work.on_sale:
                rows[code] = 1
        # Works that are in effect free are so only in their instalments.
        free_counts = (plan.count for code in rows for plan in catalog.works[code].instalments if plan.discount)
        return cls(rows, instalments=next(free_counts, 1))

    def as_fields(self, catalog: CatalogSpec, day: date) -> WorkFields:
        """Returns a form's fields, filled in with these works."""
        return WorkFields(catalog, day, self.rows, self.instalments)

    @classmethod
    def from_form(cls, fields: WorkFields, values: Mapping[str, Any]) -> "Works":
        """Reads the works from a form's cleaned data."""
        time = f"{values['work_time']:%H:%M}" if values.get("work_time") else cls.time
        return cls(fields.rows(values), time, values.get("instalments") or 1)

    def with_porting(self, catalog: CatalogSpec, options: Options) -> "Works":
        """Returns a copy that adds the works charged per ported number. A quantity that is already given stays."""
        ported = options.ported_count()
        porting_rows = {code: ported for code, work in catalog.works.items() if work.per_ported_number and ported}
        return replace(self, rows=porting_rows | self.rows)

    def validated_json(self, catalog: CatalogSpec) -> dict[str, Any]:
        """Checks the works against the catalog, and returns the value for `Order.works`, empty if there are none."""
        require_works(catalog, self.rows, self.instalments)
        return asdict(self) if self.rows else {}

    def text(self, tariff: Tariff) -> str:
        """Returns a line for each work, then one for the start time and the instalments."""
        if not self.rows:
            return ""
        names = {code: catalog.works[code].name for code, catalog in tariff.work_catalog.items()}
        lines = []
        for code, count in self.rows.items():
            name = names.get(code, code)
            lines.append(f"{name} × {count}" if count > 1 else name)
        instalments = f"、{self.instalments}回の分割" if self.instalments > 1 else ""
        return "\n".join([*lines, f"({self.time} 開始{instalments})"])
