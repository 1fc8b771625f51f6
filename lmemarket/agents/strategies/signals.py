"""The published signals, as a strategy sees them."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from lmemarket.market.arrays import Floats


@dataclass(frozen=True, eq=False)
class Signals:
    """What the operator published for a window, or a strategy's own forecast of it.

    A forecast, `Signals(lmp, lme)`, needs only the strategy's own buses.
    """

    lmp: pd.DataFrame
    """$/MWh, time × bus."""
    lme: pd.DataFrame
    """t/MWh, time × bus."""
    average_co2_t_per_mwh: "pd.Series[float] | None" = None
    """By time: the whole grid's stated emissions over its demand."""

    # What they came from, with the sizes of ties and the signals of reserves and caps.
    _source: "Publication | None" = field(default=None, repr=False, kw_only=True)

    @property
    def carbon_price(self) -> float:
        """The market's, in $/t. A MWh is paid LMP + this × LME. Zero in a forecast."""
        return self._source.carbon_price if self._source else 0.0

    @property
    def limit_prices(self) -> pd.DataFrame:
        """Time × reserve or cap, as in the table "limits". A forecast has none, and counts zero."""
        if self._source is None:
            return pd.DataFrame(index=self.lmp.index)
        source = self._source
        prices = source.lmp[len(source.buses) :][: len(source.limits)]
        return pd.DataFrame(prices.T, source.times, source.limits, copy=True)

    def _untouched(self, name: str) -> Floats | None:
        """Bus × period, if the table has never been in a strategy's hands."""
        if self._source is None or name in vars(self):
            return None
        return np.asarray(getattr(self._source, name)[: len(self._source.buses)])


@dataclass(frozen=True)
class Publication:
    """Node × period: the buses, and then the reserves and caps."""

    times: pd.DatetimeIndex
    buses: "pd.Index[str]"
    limits: "pd.Index[str]"
    lmp: Floats
    lme: Floats
    average_co2_t_per_mwh: Floats
    ties: tuple[Floats, Floats]  # their sizes in money and in carbon, by period
    carbon_price: float
    worth: Floats | None = None  # account × period: $/t that anticipated credits add to that

    def signals(self) -> Signals:
        """New ones each time: whatever one strategy does to its tables, the next sees the truth."""
        signals = object.__new__(_Published)
        vars(signals)["_source"] = self
        return signals


class _Published(Signals):
    """A table takes longer to build than a small market to clear, so each waits to be read."""

    _source: Publication

    def _table(self, values: Floats) -> pd.DataFrame:
        buses = self._source.buses
        return pd.DataFrame(values[: len(buses)].T, self._source.times, buses, copy=True)

    @cached_property
    def lmp(self) -> pd.DataFrame:
        return self._table(self._source.lmp)

    @cached_property
    def lme(self) -> pd.DataFrame:
        return self._table(self._source.lme)

    @cached_property
    def average_co2_t_per_mwh(self) -> "pd.Series[float]":
        return pd.Series(self._source.average_co2_t_per_mwh, self._source.times, copy=True)
