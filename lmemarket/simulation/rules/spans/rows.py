"""A row bounds what a limit hands out over many windows, and has a price and a second signal.

    Σ used[k] + unsold[k] − extra[k] + bank[k] − bank[k−1] = bound[k]

Allowances have a row for each compliance period, and a cap on the whole run has one.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse

from lmemarket.market.arrays import Bools, Floats, Ints, Matrix, Names, sum_by
from lmemarket.market.limits import Cap
from lmemarket.market.window import SpanTerms
from lmemarket.scenarios.settings.allowances import AllowanceSettings
from lmemarket.simulation.rules.allowances.calendar import Calendar

SAME_SIGNAL = 1e-9


@dataclass(frozen=True)
class Trades:
    """used + columns @ traded = bounds. Costs are discounted to the run's start."""

    bounds: Floats
    discount: Floats  # by row
    columns: Matrix  # row × trade
    cost: Floats
    lower: Floats
    upper: Floats

    def with_more(self, columns: Matrix, cost: Floats) -> "Trades":
        return replace(
            self,
            columns=sparse.hstack([self.columns, columns], format="csc"),
            cost=np.append(self.cost, cost),
            lower=np.append(self.lower, np.zeros(len(cost))),
            upper=np.append(self.upper, np.full(len(cost), np.inf)),
        )

    def margins(self, prices: Floats) -> Floats:
        return np.asarray(self.cost + (self.discount * prices) @ self.columns)

    def tied(self, prices: Floats, traded: Floats, used: Floats, finest: float = 0.0) -> "Trades":
        """For the next layer: those that neither gain nor lose, going on from this point.

        Starting from what is used, and not from the bounds, makes sure that it is feasible.
        """
        size = np.abs(self.discount * prices) @ abs(self.columns)
        free = np.abs(self.margins(prices)) <= np.maximum(SAME_SIGNAL * size, finest)
        at = np.clip(traded, self.lower, self.upper)[free]
        return Trades(
            used, np.ones(len(used)), self.columns[:, free], np.zeros(len(at)),
            self.lower[free] - at, self.upper[free] - at,
        )  # fmt: skip


@dataclass(frozen=True)
class Rows:
    """The first three fields are by limit, in the market's order, and the rest by row."""

    limits: Ints  # among the limits that have nodes
    row_of: Ints  # limit × period of the run
    first: int  # the run's first period, as a position in the case
    names: Names  # a cap's, and "" for allowances
    labels: Names  # a compliance period's, and "" for a row over the whole run
    in_tonnes: Bools
    least: Floats
    most: Floats
    floor: Floats  # the price at which what is spare is left
    ceiling: Floats  # and at which any more is sold
    banks: Bools  # into the next row
    discount: Floats

    @classmethod
    def of_allowances(cls, limit: int, given: AllowanceSettings, calendar: Calendar) -> "Rows":
        each = np.arange(len(calendar))
        labels = np.array([""] if given.period == "run" else calendar.labels, dtype=object)
        ceiling = np.inf if given.ceiling is None else given.ceiling
        return cls(
            np.array([limit]), calendar.period_of[None], calendar.first,
            np.full(len(each), "", dtype=object), labels, each >= 0, np.full(len(each), -np.inf),
            calendar.caps_t, np.full(len(each), given.floor), np.full(len(each), ceiling),
            (each < each[-1]) & given.banking, calendar.discount,
        )  # fmt: skip

    @classmethod
    def of_cap(cls, limit: int, cap: Cap, run: slice, period_hours: float) -> "Rows":
        periods = run.stop - run.start
        least, most = (bound * periods * period_hours for bound in (cap.least, cap.most))
        named = (np.array([text], dtype=object) for text in (cap.name, ""))
        values = cap.in_tonnes, least, most, 0.0, np.inf, False, 1.0
        row_of = np.zeros((1, periods), dtype=np.intp)
        return cls(np.array([limit]), row_of, run.start, *named, *(np.array([v]) for v in values))

    @classmethod
    def join(cls, parts: list["Rows"]) -> "Rows":
        """Rows keep the parts' order."""
        starts = np.cumsum([0, *map(len, parts)])
        limits = np.concatenate([part.limits for part in parts])
        row_of = np.vstack([part.row_of + at for part, at in zip(parts, starts, strict=False)])
        order = np.argsort(limits)
        by_row = (np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)[3:])
        return cls(limits[order], row_of[order], parts[0].first, *by_row)

    def __len__(self) -> int:
        return len(self.most)

    def during(self, window: slice) -> Ints:
        return self.row_of[:, window.start - self.first : window.stop - self.first]

    def terms(
        self, window: slice, prices: Floats, signal: Floats, quantity: Floats | None = None
    ) -> SpanTerms:
        row = self.during(window)
        return SpanTerms(self.limits, row, prices[row], signal[row], quantity)

    def total(self, window: slice, used: Floats) -> Floats:
        """By row, from what every limit with a node hands out in each period of a window."""
        row = self.during(window)
        return sum_by(row.ravel(), used[self.limits, : row.shape[1]].ravel(), len(self))

    @property
    def price_range(self) -> tuple[Floats, Floats]:
        """A price is negative where a row would use too little."""
        lowest = np.where(np.isfinite(self.least), -np.inf, self.floor)
        return lowest, np.where(np.isfinite(self.most), self.ceiling, 0.0)

    @property
    def chains(self) -> list[range]:
        """The runs of rows that banking joins."""
        return [range(*ends) for ends in pairwise([0, *(np.flatnonzero(~self.banks) + 1).tolist()])]

    def repaid(self, prices: Floats) -> Bools:
        """Whether banking pays its interest, from each row to the next."""
        worth = self.discount * prices
        return np.asarray(self.banks[:-1] & np.isclose(worth[1:], worth[:-1], SAME_SIGNAL, 0))

    @cached_property
    def trades(self) -> Trades:
        count, sells = len(self), np.isfinite(self.ceiling)
        one = sparse.eye_array(count, format="csc")
        bank = sparse.csc_array(one - sparse.eye_array(count, k=-1))[:, self.banks]
        bounds = np.where(np.isfinite(self.most), self.most, self.least)
        unsold = Trades(
            bounds, self.discount, one, -self.floor * self.discount, bounds - self.most,
            bounds - self.least,
        )  # fmt: skip
        extra = unsold.with_more(-one[:, sells], (self.ceiling * self.discount)[sells])
        return extra.with_more(bank, np.zeros(bank.shape[1]))

    def exact(self, prices: Floats, rounding: float) -> Floats:
        """With no rounding error in a price that is at a floor or a ceiling."""
        near = max(rounding, 1e-12 * np.abs(prices).max())
        for bound in (self.floor, self.ceiling):
            prices = np.where(np.abs(prices - bound) <= near, bound, prices)
        return np.asarray(np.clip(prices, *self.price_range) + 0.0)
