"""What a strategy knows in real time of the day-ahead market."""

from dataclasses import dataclass

import pandas as pd

from lmemarket.agents.strategies.portfolio import Portfolio
from lmemarket.market.arrays import Floats


@dataclass(frozen=True, eq=False, repr=False)
class DayAhead:
    """Its own positions and the published signals, for the whole day, in real time's periods."""

    _portfolio: Portfolio
    _times: pd.DatetimeIndex
    _plan: Floats  # its own variables
    _most: Floats  # their true upper bounds, as they were forecast
    _lmp: Floats
    _lme: Floats
    _now: slice

    @property
    def mw(self) -> pd.DataFrame:
        """Time × unit: what a generator sold, a load bought, or storage is to inject."""
        return self._table(self._portfolio.delivered_mw(self._plan), self._portfolio.names)

    @property
    def lmp(self) -> pd.DataFrame:
        """$/MWh, time × bus."""
        return self._table(self._lmp, self._portfolio.buses)

    @property
    def lme(self) -> pd.DataFrame:
        """t/MWh, time × bus."""
        return self._table(self._lme, self._portfolio.buses)

    def _moved_mw(self) -> Floats:
        """Load × the window's periods: how far it bid above its own forecast."""
        return self._portfolio.mw((self._plan - self._most)[:, self._now])

    def _table(self, values: Floats, columns: "pd.Index[str]") -> pd.DataFrame:
        return pd.DataFrame(values.T, self._times, columns, copy=True)
