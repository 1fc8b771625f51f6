"""The checked parameters of the shipped strategies."""

from collections.abc import Callable
from typing import Annotated, TypeVar, dataclass_transform

from pydantic import ConfigDict, Field
from pydantic.dataclasses import dataclass

from lmemarket.agents.strategies.base import Strategy

Shipped = TypeVar("Shipped", bound=Strategy)

Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
NonNegative = Annotated[Number, Field(ge=0)]
Share = Annotated[Number, Field(ge=0, le=1)]
Change = Annotated[Number, Field(ge=-1)]  # relative: 0.2 is a fifth more


@dataclass_transform(kw_only_default=True)
def shipped(name: str | None) -> Callable[[type[Shipped]], type[Shipped]]:
    """Make a strategy's annotated fields its checked parameters, and give it its name in files."""

    def decorate(cls: type[Shipped]) -> type[Shipped]:
        cls._shipped_as = name  # type: ignore[attr-defined]
        dataclass(cls, kw_only=True, eq=False, config=ConfigDict(extra="forbid"))
        return cls

    return decorate
