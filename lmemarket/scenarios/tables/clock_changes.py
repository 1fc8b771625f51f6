"""Place times from a wall clock in a zone, however the publisher counts a day of 23 or 25 hours."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
import pandas as pd

from lmemarket.market.arrays import Bools, Ints

_HOUR = pd.Timedelta(hours=1)


@dataclass(frozen=True)
class WallClock:
    """An entry for each row of a table."""

    days: pd.DatetimeIndex  # the midnight from which its period is counted
    starts: pd.DatetimeIndex  # as if the clocks never changed
    series: Ints  # which name the row is of
    second: Bools  # marked as the repeated hour
    step: pd.Timedelta | None = None  # a period's length, where the table gave the periods' ends
    counted: bool = False  # hours were numbered, so a day may run to 23 or 25

    def in_zone(self, zone: tzinfo) -> pd.DatetimeIndex:
        """NaT where the time does not exist. Each day of a change takes the count that fits it."""
        times = next(self._readings(zone)).array.copy()
        for day in self.days.unique() if self.step or self.counted else ():
            first, last = (_midnight(day + pd.Timedelta(days=n), zone) for n in (0, 1))
            if last - first == 24 * _HOUR:
                continue
            rows = np.flatnonzero(self.days == day)
            one_day = WallClock(
                self.days[rows], self.starts[rows], self.series[rows], self.second[rows],
                self.step, self.counted,
            )  # fmt: skip
            for reading in one_day._readings(zone):
                within = ((reading >= first) & (reading < last)).all()
                if within and not _repeats(reading, one_day.series).any():
                    times[rows.tolist()] = reading.array
                    break
        return pd.DatetimeIndex(times)

    def _readings(self, zone: tzinfo) -> Iterator[pd.DatetimeIndex]:
        # In spring hours end at 1, 2, 4, ...; in autumn at 1, 2, 2, 3, ...
        yield self._localize(self.starts, zone)
        if self.step:  # the clock at each period's end: 1, 3, 4, ... and 1, 1, 2, 3, ...
            yield self._localize(self.starts + self.step, zone) - self.step
        if self.counted:
            elapsed = self.starts - self.days
            extra = np.asarray(elapsed >= 24 * _HOUR)
            hours = pd.unique(np.asarray(elapsed // _HOUR)).tolist()
            if hours[:4] == [0, 1, 24, 2]:  # 1, 2, 25, 3, ...
                yield self._localize(self.starts - extra * np.timedelta64(23, "h"), zone)
            yield _midnight(self.days[0], zone) + elapsed  # 1 to 23, and 1 to 25

    def _localize(self, wall: pd.DatetimeIndex, zone: tzinfo) -> pd.DatetimeIndex:
        """Unless one is marked, the first of two equal times is summer time."""
        backwards = wall.is_monotonic_decreasing and wall[0] != wall[-1]
        order = np.argsort(self.second, kind="stable") if not backwards else np.lexsort(
            (-np.arange(len(wall)), self.second)
        )  # fmt: skip
        winter = self.second.copy()
        winter[order] |= _repeats(wall[order], self.series[order])
        return wall.tz_localize(zone, ambiguous=~winter, nonexistent="NaT").as_unit("us")


def _midnight(day: pd.Timestamp, zone: tzinfo) -> pd.Timestamp:
    return day.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")


def _repeats(times: pd.DatetimeIndex, series: Ints) -> Bools:
    return pd.DataFrame({"time": times, "series": series}).duplicated().to_numpy()
