"""A run's carbon accounts, summed by day and by compliance period."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lmemarket.market.arrays import Floats, Ints, sum_by
from lmemarket.scenarios.settings.credits import Period

_LABELS = {"day": "%Y-%m-%d", "month": "%Y-%m", "run": "run"}


def reporting_years(times: pd.DatetimeIndex, year_start: str) -> tuple[Ints, list[str]]:
    """Each time's year, and the years' names: "2024", or "2024/25" for one that spans New Year."""
    month, day = map(int, year_start.split("-"))
    early = np.asarray(100 * times.month + times.day < 100 * month + day)
    years, year = np.unique(np.asarray(times.year) - early, return_inverse=True)
    calendar = (month, day) == (1, 1)
    return year, [str(y) if calendar else f"{y}/{(y + 1) % 100:02d}" for y in years.tolist()]


def days_of(times: pd.DatetimeIndex) -> Ints:
    """Days follow the case's own clock, and a dispatch period counts where it starts."""
    return pd.factorize(times.tz_localize(None).normalize())[0]


@dataclass(frozen=True)
class History:
    labels: list[str]
    starts: pd.DatetimeIndex
    first_period: Ints  # among the run's periods
    carbon_t: Floats  # span × asset
    physical_t: Floats  # by span

    @classmethod
    def of_days(cls, times: pd.DatetimeIndex, carbon_t: Floats, physical_t: Floats) -> "History":
        """From sums over the days that `days_of` gives these times."""
        first = np.unique(days_of(times), return_index=True)[1]
        starts = times[first]
        return cls(list(starts.strftime(_LABELS["day"])), starts, first, carbon_t, physical_t)

    def by(self, period: Period, year_start: str = "01-01") -> "History":
        if period == "year":
            span, labels = reporting_years(self.starts, year_start)
        else:
            span, found = pd.factorize(self.starts.strftime(_LABELS[period]))
            labels = list(found)
        first = np.unique(span, return_index=True)[1]
        return History(
            labels,
            self.starts[first],
            self.first_period[first],
            sum_by(span, self.carbon_t, len(labels)),
            sum_by(span, self.physical_t, len(labels)),
        )

    @property
    def turnover_t(self) -> Floats:
        """The size of each span's accounts, which sets the size of their rounding errors."""
        return np.asarray(np.abs(self.carbon_t).sum(axis=1))
