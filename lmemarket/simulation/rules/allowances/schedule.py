"""What the search finds and publishes: each period's two signals, and quantities where they tie."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lmemarket.market.arrays import Floats, Ints
from lmemarket.market.checks import RELATIVE_TOLERANCE
from lmemarket.market.window import AllowanceTerms


@dataclass(frozen=True)
class Schedule:
    prices: Floats  # by compliance period
    elsewhere_t: Floats  # see AllowanceTerms
    quantities_t: Mapping[int, Floats]  # by window that has a tie, then by dispatch period
    uncapped_covered_t: Floats  # by compliance period, with no allowances; so are the next two
    uncapped_t: Floats  # by participant
    uncapped_cost: float
    tried: Floats  # a row for each round: the mean price, cost, emissions and windows cleared

    @classmethod
    def free(cls, periods: int) -> "Schedule":
        """No price in any period."""
        zero = np.zeros(periods)
        return cls(zero, zero, {}, zero, np.empty(0), 0.0, np.empty(0))

    @property
    def rounding_t(self) -> float:
        """Of the uncapped emissions, since a cap of zero is met with rounding error too."""
        return RELATIVE_TOLERANCE * float(np.abs(self.uncapped_covered_t).sum() + 1)

    def terms(self, window: int, period_of: Ints) -> AllowanceTerms:
        quantity_t = self.quantities_t.get(window)
        return AllowanceTerms(
            self.prices[period_of], self.elsewhere_t[period_of], period_of, quantity_t
        )

    def beside(self, other: "Schedule") -> "Schedule":
        """With the other's figures for the market that has no allowances."""
        return replace(self, **{k: v for k, v in vars(other).items() if k.startswith("uncapped")})

    def to_json(self) -> bytes:
        """A period with no quantity is null."""
        quantities = {
            window: [None if np.isnan(each) else each for each in tonnes.tolist()]
            for window, tonnes in self.quantities_t.items()
        }
        saved = vars(self) | {"quantities_t": quantities}
        return json.dumps(saved, default=np.ndarray.tolist).encode()

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> "Schedule":
        saved = dict(content)
        quantities = saved.pop("quantities_t")
        return cls(
            quantities_t={int(at): np.array(each, dtype=float) for at, each in quantities.items()},
            uncapped_cost=saved.pop("uncapped_cost"),
            **{name: np.array(values, dtype=float) for name, values in saved.items()},
        )
