"""A portfolio's own results by period, and the signals that were published for them."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lmemarket.agents.strategies.portfolio import Portfolio
from lmemarket.agents.strategies.signals import Publication, Signals
from lmemarket.errors import InputError
from lmemarket.market.arrays import Floats, sum_by
from lmemarket.market.plans import Role


@dataclass(frozen=True)
class Closed:
    """One settled window, in the portfolio's own rows."""

    published: Publication
    plan: Floats  # variable × period
    profit: Floats  # unit × period
    carbon_t: Floats


class Past:
    """Settled periods, the latest last. Tables are time × unit, and empty at first."""

    def __init__(self, portfolio: Portfolio, windows: Sequence[Closed], periods: int) -> None:
        """There is at least one window, though it may have no periods."""
        self._portfolio, self._windows, self._periods = portfolio, windows, periods

    @property
    def times(self) -> pd.DatetimeIndex:
        """The start of each period."""
        first, *rest = (each.published.times for each in self._windows)
        times = pd.DatetimeIndex(first.append(rest))
        return times[max(len(times) - self._periods, 0) :]

    @property
    def mw(self) -> pd.DataFrame:
        """A generator's output, the demand served to a load, or storage's net injection."""
        return self._table(self._portfolio.delivered_mw(self._own("plan")))

    @property
    def profit(self) -> pd.DataFrame:
        """On true costs."""
        return self._table(self._own("profit"))

    @property
    def carbon_t(self) -> pd.DataFrame:
        """The carbon account, on true rates."""
        return self._table(self._own("carbon_t"))

    @property
    def state_mwh(self) -> pd.DataFrame:
        """Of storage alone, at the end of each period."""
        own = self._portfolio
        state = own.variables.role == Role.STATE
        table = self._table(sum_by(own.unit[state], self._own("plan")[state], len(own.names)))
        return table.take(own.unit[state], axis=1)

    @property
    def signals(self) -> Signals:
        """The final signals of those periods."""
        all_ = [each.published for each in self._windows]
        nodes = len(all_[0].buses) + len(all_[0].limits)
        money, carbon = (self._joined([each.ties[at] for each in all_]) for at in (0, 1))
        return replace(
            all_[0],
            times=self.times,
            lmp=self._joined([each.lmp[:nodes] for each in all_]),
            lme=self._joined([each.lme[:nodes] for each in all_]),
            average_co2_t_per_mwh=self._joined([each.average_co2_t_per_mwh for each in all_]),
            ties=(money, carbon),
        ).signals()

    def _own(self, name: str) -> Floats:
        return self._joined([getattr(each, name) for each in self._windows])

    def _joined(self, parts: list[Floats]) -> Floats:
        values = np.concatenate(parts, axis=-1)
        return values[..., max(values.shape[-1] - self._periods, 0) :]

    def _table(self, values: Floats) -> pd.DataFrame:
        return pd.DataFrame(values.T, self.times, self._portfolio.names)


class Recent:
    """What a strategy may look back on. It holds nothing of the model's, or of any rival's."""

    def __init__(self, hours: float, forgets: bool) -> None:
        self.hours, self.forgets = hours, forgets
        self.windows: deque[Closed] = deque()
        self.held = 0  # periods

    def begin(self, portfolio: Portfolio, nothing: Publication, period_hours: float) -> None:
        self.portfolio = portfolio
        self.periods = math.ceil(min(self.hours / period_hours, 1e12) - 1e-9)
        plan, units = np.empty((len(portfolio.variables), 0)), np.empty((len(portfolio.names), 0))
        self.nothing = Closed(nothing, plan, units, units)

    @contextmanager
    def closing(self, closed: Closed) -> Iterator[None]:
        self.windows.append(closed)
        self.held += closed.plan.shape[1]
        yield
        while self.windows:
            rest = self.held - self.windows[0].plan.shape[1]
            if rest < self.periods and not self.forgets:
                break
            self.windows.popleft()
            self.held = rest

    def past(self) -> Past:
        if self.forgets and not self.windows:
            raise InputError(
                "self.past: a strategy that is stateless or defines memory() may skip windows, on "
                "workers or on resuming. It can read its past only in learn, for that window."
            )
        return Past(self.portfolio, [self.nothing, *self.windows], self.periods)
