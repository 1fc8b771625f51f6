"""A run's carbon accounts, summed by day and by compliance period."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lmemarket.market.arrays import Floats, Ints, sum_by
from lmemarket.runs.results.layout import TABLE_OF_KIND
from lmemarket.runs.results.reader import RunReader
from lmemarket.scenarios.settings.credits import Period

_LABELS = {"day": "%Y-%m-%d", "month": "%Y-%m", "run": "run"}


def reporting_years(times: pd.DatetimeIndex, year_start: str) -> tuple[Ints, list[str]]:
    """Each time's year, and the years' names: "2024", or "2024/25" for one that spans New Year."""
    month, day = map(int, year_start.split("-"))
    early = np.asarray(100 * times.month + times.day < 100 * month + day)
    years, year = np.unique(np.asarray(times.year) - early, return_inverse=True)
    calendar = (month, day) == (1, 1)
    return year, [str(y) if calendar else f"{y}/{(y + 1) % 100:02d}" for y in years.tolist()]


@dataclass(frozen=True)
class History:
    labels: list[str]
    starts: pd.DatetimeIndex
    first_period: Ints  # among the run's periods
    carbon_t: Floats  # span × asset
    physical_t: Floats  # by span

    @classmethod
    def by_day(cls, reader: RunReader) -> "History":
        """Days follow the case's own clock, and a dispatch period counts where it starts."""
        times, roster = reader.times, reader.roster
        day, days = pd.factorize(times.tz_localize(None).normalize())
        carbon, physical = np.zeros((len(days), len(roster))), np.zeros(len(days))
        for kind, table in TABLE_OF_KIND.items():
            columns = ["carbon_t", "emissions_t"] if kind == "generator" else ["carbon_t"]
            done = 0
            for window_times, arrays in reader.stream(table.folder, columns):
                window_days = day[done : done + len(window_times)]
                done += len(window_times)
                for each in np.unique(window_days):
                    rows = window_days == each
                    carbon[each, roster.span[kind]] += arrays["carbon_t"][rows].sum(axis=0)
                    if kind == "generator":
                        physical[each] += arrays["emissions_t"][rows].sum()
        first = np.unique(day, return_index=True)[1]
        starts = times[first]
        return cls(list(starts.strftime(_LABELS["day"])), starts, first, carbon, physical)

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
