"""The works that an order will be charged for, as a job on the day that it completes."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from contracts.catalog.schema import CatalogSpec
from contracts.catalog.tariff import Tariff
from contracts.forms.works import WorkFields
from contracts.services.works import require_works
from orders.fibre.options import PORTED, Options


@dataclass
class Works:
    rows: dict[str, int] = field(default_factory=dict)
    time: str = "10:00"
    instalments: int = 1

    @classmethod
    def suggested(cls, catalog: CatalogSpec, kind: str, plan: str) -> "Works":
        occasions = ((code, dict[str, tuple[str, ...]](work.suggested)) for code, work in catalog.works.items())  # type: ignore[arg-type]
        return cls({code: 1 for code, plans in occasions if kind in plans and catalog.selects(plans[kind], plan)})

    @classmethod
    def of_form(cls, fields: WorkFields, values: Mapping[str, Any]) -> "Works":
        time = f"{values['work_time']:%H:%M}" if values.get("work_time") else cls.time
        return cls(fields.rows(values), time, values.get("instalments") or 1)

    def with_porting(self, catalog: CatalogSpec, options: Options) -> "Works":
        ported = sum(ordered.source == PORTED for ordered in options.numbers)
        due = {code: ported for code, work in catalog.works.items() if work.per_ported_number and ported}
        return replace(self, rows=due | self.rows)

    def checked(self, catalog: CatalogSpec) -> dict[str, Any]:
        """As an order stores them: nothing at all for no works."""
        require_works(catalog, self.rows, self.instalments)
        return asdict(self) if self.rows else {}

    def text(self, tariff: Tariff) -> str:
        names = {code: catalog.works[code].name for code, catalog in tariff.work_catalog.items()}
        rows = [names.get(code, code) + f" × {count}" * (count > 1) for code, count in self.rows.items()]
        paying = f"、{self.instalments}回の分割" * (self.instalments > 1)
        return "\n".join([*rows, f"({self.time} 開始{paying})"]) if rows else ""
