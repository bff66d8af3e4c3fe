"""Rules for what may be ordered together."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from contracts.catalog.enums import Code, Count, Name, Positive
from contracts.catalog.prices import Strict
from contracts.catalog.spec.markers import PlanSelectors, RefersTo

PHONE_NUMBERS = "phone_numbers"
"""The count of a contract's telephone numbers, which every catalog has."""


class CountStep(Strict):
    """Adds to a count in steps of an earlier count."""

    of: Code
    every: Positive
    add: Count


class CountSpec(Strict):
    """Something that a contract has a number of, such as channels."""

    name: Name
    plans: Annotated[dict[Code, Count], RefersTo.PLANS] = {}
    """What the plan includes. The first that selects it wins."""
    items: Annotated[dict[Code, Count], RefersTo.ITEMS] = {}
    """What each unit of an item adds."""
    step: CountStep | None = None
    """So many more for each `every`, or part of it, of an earlier count."""


class Condition(Strict):
    """Limits on a count."""

    count: Code
    """A key of `counts`, an item's code, or `phone_numbers`."""
    min: Count | Code | None = None
    """A number, or another count."""
    max: Count | Code | None = None

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("min か max を書いてください")
        if isinstance(self.min, int) and isinstance(self.max, int) and self.min > self.max:
            raise ValueError("min は max 以下にしてください")
        return self


class Rule(Strict):
    """A requirement that a contract must meet to be ordered."""

    name: Name
    """What staff are told when it is broken."""
    plans: PlanSelectors = ()
    when: tuple[Condition, ...] = ()
    """It applies only where all of these hold."""
    require: tuple[Condition, ...] = Field(min_length=1)
