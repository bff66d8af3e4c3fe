"""Values that change from a date: prices, levies and tax rates."""

from datetime import date
from decimal import Decimal
from typing import Annotated, Any, Generic, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, GetJsonSchemaHandler, RootModel, model_validator
from pydantic_core import CoreSchema

from common.japanese.numbers import MAX_YEN

Yen = Annotated[int, Field(strict=True, ge=-MAX_YEN, le=MAX_YEN)]
PositiveYen = Annotated[int, Field(strict=True, ge=0, le=MAX_YEN)]
ExactYen = Annotated[Decimal, Field(ge=0, max_digits=10, decimal_places=4)]
V = TypeVar("V", int, Decimal)


class Strict(BaseModel):
    """The base of every part of a catalog. It is immutable, and refuses keys that it does not know."""

    model_config = ConfigDict(extra="forbid", frozen=True, validate_by_name=True, use_attribute_docstrings=True)


class Step(Strict, Generic[V]):
    """An amount, and the day from which it applies."""

    since: date | None = Field(None, alias="from")
    yen: V


class Dated(RootModel[tuple[Step[V], ...]], Generic[V]):
    """One amount, or a list of amounts of which all but the first name the day from which they apply."""

    @model_validator(mode="before")
    @classmethod
    def _from_one_amount(cls, value: Any) -> Any:
        return value if isinstance(value, list | tuple | Dated) else [{"yen": value}]

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not self.root or self.root[0].since or len(self.change_days()) != len(self.root) - 1:
            raise ValueError("最初の金額には from を付けず、2つ目以降には付けてください")
        if self.change_days() != sorted(set(self.change_days())):
            raise ValueError("from は日付の昇順にしてください")
        return self

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: CoreSchema, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        found = handler(schema)
        steps = handler.resolve_ref_schema(found)
        if "anyOf" not in steps:
            amount = handler.resolve_ref_schema(steps["items"])["properties"]["yen"]
            as_list = dict(steps)
            steps.clear()
            steps["anyOf"] = [amount, as_list]
        return found

    def on(self, day: date) -> V:
        """Returns the amount that applies on a day."""
        for step in reversed(self.root):
            if step.since is None or step.since <= day:
                break
        return step.yen

    def change_days(self) -> list[date]:
        """Returns the days on which the amount changes, in order."""
        return [step.since for step in self.root if step.since]

    def changed(self, since: date, yen: V) -> list[dict[str, Any]]:
        """Returns the steps, in the document's form, with a new amount from a day on.

        Changes after `since` stay, and a step that changes nothing is dropped.
        """
        amounts = {step.since or date.min: step.yen for step in self.root} | {since: yen}
        steps: list[dict[str, Any]] = []
        for day, amount in sorted(amounts.items()):
            if not steps:
                steps.append({"yen": amount})
            elif steps[-1]["yen"] != amount:
                steps.append({"from": day, "yen": amount})
        return steps


Price = Dated[Yen]
PositivePrice = Dated[PositiveYen]
CallPrice = Dated[ExactYen]
FREE = Price.model_validate(0)
