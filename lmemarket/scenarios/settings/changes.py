"""`[[changes]]`: edits to a case, made in order as it is read."""

from numbers import Real
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from lmemarket.scenarios.settings.base import Section
from lmemarket.scenarios.settings.selection import Selection


def _one_cell(value: object) -> object:
    value = value.item() if isinstance(value, np.generic) else value
    if value is not None and not isinstance(value, str | Real):
        raise ValueError("expected a number, a text, true or false")
    return value


class Change(Section):
    select: Selection | None = None
    """What is changed. By default, whatever has the columns named. An interface is a `limit`."""
    set: dict[str, Annotated[Any, AfterValidator(_one_cell)]] = Field(default_factory=dict)
    """New values, by column of the case's tables. `""` is a blank cell."""
    scale: dict[str, float] = Field(default_factory=dict)
    """Factors, by column. Scaling a capacity resizes the whole asset."""
    remove: bool = False
    """Take the selection out of the case."""
    add: Literal["generator", "load", "storage", "line", "link", "bus"] | None = None
    """Add one of this kind, whose name and other columns are in `set`."""

    @model_validator(mode="after")
    def _one_action(self) -> Self:
        if self.add and (self.select or self.scale or self.remove or not self.set):
            raise ValueError("add takes set, with the new row's columns, and nothing else")
        if self.remove and (self.set or self.scale):
            raise ValueError("remove takes select, and nothing else")
        if self.remove and self.select in (None, Selection()):
            raise ValueError("remove needs select, to say what goes")
        if not (self.remove or self.set or self.scale or "remove" in self.model_fields_set):
            raise ValueError("a change needs one of set, scale, remove and add")
        if both := sorted(self.set.keys() & self.scale.keys()):
            raise ValueError(f"{both[0]} is both set and scaled")
        return self
