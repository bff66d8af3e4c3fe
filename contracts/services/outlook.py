"""A customer's totals month by month, until their last temporary price or discount has ended."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

from common.japanese.numbers import yen_text
from common.web.charts import bar_chart
from common.web.i18n import t


class MonthTotal(NamedTuple):
    """What a usage month costs with tax, without calls."""

    month: date
    total: int
    before: int | None = None
    """The total without the change that is being quoted, if there is one to compare with."""
    lines: tuple[tuple[str, int], ...] = ()


class Run(NamedTuple):
    """Months in a row that cost the same, for the same reasons."""

    first: date
    last: date
    total: int
    before: int | None
    lines: tuple[tuple[str, int], ...]

    @property
    def tax_on_top(self) -> int:
        """The tax to add to the lines, leaving out any that their amounts already include."""
        return self.total - sum(amount for _, amount in self.lines)


class SideEffect(NamedTuple):
    """A line of another of the customer's contracts that the change alters, as a set discount that stops."""

    contract: str
    name: str
    since: date
    before: int
    after: int


@dataclass(frozen=True)
class Outlook:
    """The totals of some months in a row."""

    months: list[MonthTotal]
    other_contracts: int = 0
    """How many of the customer's other contracts the totals include."""
    side_effects: tuple[SideEffect, ...] = ()

    @property
    def runs(self) -> list[Run]:
        """The months, with those in a row that have the same lines gathered."""
        return self._gathered(lambda month: (month.total, month.before, month.lines))

    @property
    def steps(self) -> list[Run]:
        """The months, with those in a row that have the same total gathered. It is for showing no lines."""
        return self._gathered(lambda month: month.total)

    def _gathered(self, key: Callable[[MonthTotal], object]) -> list[Run]:
        runs = []
        for _, group in itertools.groupby(self.months, key):
            first, *others = group
            runs.append(Run(first.month, (others or [first])[-1].month, first.total, first.before, first.lines))
        return runs

    @property
    def total(self) -> int:
        """The sum of all the months."""
        return sum(month.total for month in self.months)

    @property
    def chart(self) -> dict[str, Any] | None:
        """The context for `kit/chart.html`."""
        points = [(f"{each.month:%y/%m}", each.total) for each in self.months]
        peak = yen_text(max((each.total for each in self.months), default=0))
        return bar_chart(points, t("月ごとの合計(税込)", "The total of each month, with tax"), peak)
