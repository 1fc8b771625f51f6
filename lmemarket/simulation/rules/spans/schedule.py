"""What the search publishes: each row's two signals, and quantities where those leave a tie."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lmemarket.market.arrays import Floats
from lmemarket.market.checks import RELATIVE_TOLERANCE


def _none() -> Floats:
    return np.empty(0)


@dataclass(frozen=True)
class Schedule:
    """The rows of allowances come first."""

    prices: Floats
    elsewhere_t: Floats  # see SpanTerms
    quantities_t: Mapping[int, Floats] = field(default_factory=dict)  # by window: limit × period
    spare_t: Floats = field(default_factory=_none)  # by row, where no price meets a bound exactly
    # With no allowances: the covered tonnes of each compliance period, and each participant's.
    uncapped_covered_t: Floats = field(default_factory=_none)
    uncapped_t: Floats = field(default_factory=_none)
    uncapped_cost: float = 0.0
    uncapped_price: float = 0.0  # above 0 only if that market cannot be cleared, and this stood in
    # A row for each round: the mean price, cost, emissions and windows cleared.
    tried: Floats = field(default_factory=_none)

    @classmethod
    def free(cls, rows: int) -> "Schedule":
        return cls(np.zeros(rows), np.zeros(rows))

    @property
    def spare(self) -> Floats:
        return self.spare_t if len(self.spare_t) else np.zeros(len(self.prices))

    @property
    def rounding_t(self) -> float:
        """Of the uncapped emissions, since a cap of zero is met with rounding error too."""
        return RELATIVE_TOLERANCE * float(np.abs(self.uncapped_covered_t).sum() + 1)

    def to_json(self) -> bytes:
        """A period with no quantity is null."""
        quantities = {
            window: np.where(np.isnan(each), None, each.astype(object))  # type: ignore[call-overload]
            for window, each in self.quantities_t.items()
        }
        saved = vars(self) | {"quantities_t": quantities}
        return json.dumps(saved, default=np.ndarray.tolist).encode()

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> "Schedule":
        saved = dict(content)
        quantities = saved.pop("quantities_t").items()
        return cls(
            quantities_t={int(at): np.array(each, dtype=float, ndmin=2) for at, each in quantities},
            uncapped_cost=saved.pop("uncapped_cost"),
            uncapped_price=saved.pop("uncapped_price", 0.0),
            **{name: np.array(values, dtype=float) for name, values in saved.items()},
        )
