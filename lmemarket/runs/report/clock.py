"""A run's periods by hour of day, month and day, and as a time axis."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lmemarket.market.arrays import Floats, Ints, sum_by
from lmemarket.runs.report.theme import Spec, axis

MONTHS = (
    "January", "February", "March", "April", "May", "June",
    "July", "August", "September", "October", "November", "December",
)  # fmt: skip
ALL = -1  # every month, or every hour
_DAILY_ABOVE_HOURS = 21 * 24
_MOST_POINTS = 20_000


@dataclass(frozen=True)
class Steps:
    """Periods gathered into the steps of a chart's horizontal axis."""

    suffix: str  # of the figure's name
    step: Ints  # of each period
    x: Any
    axis: Spec

    def mean(self, values: Floats) -> Floats:
        """Of an array with a row per period."""
        sums = sum_by(self.step, values, len(self.x))
        return np.asarray((sums.T / np.bincount(self.step)).T)

    def median(self, values: Floats) -> Floats:
        return np.asarray(pd.Series(values).groupby(self.step).median())


class Clock:
    """Hours, days and months are those of the local clock."""

    def __init__(self, times: pd.DatetimeIndex, period_hours: float) -> None:
        self.times, self.period_hours = times, period_hours
        self.hour: Ints = times.hour.to_numpy(dtype=np.intp)
        self.month: Ints = times.month.to_numpy(dtype=np.intp) - 1
        self.hours: list[int] = np.unique(self.hour).tolist()
        self.months: list[int] = pd.unique(self.month).tolist()

    def periods_in(self, month: int, hour: int) -> Ints:
        chosen = ((self.month == month) | (month == ALL)) & ((self.hour == hour) | (hour == ALL))
        return np.flatnonzero(chosen)

    @cached_property
    def steps(self) -> dict[str, Steps]:
        """The ways to draw a series that suit a run of this length, the best first."""
        span_hours, steps = len(self.times) * self.period_hours, {}
        if span_hours > _DAILY_ABOVE_HOURS and self.period_hours < 24:
            days, day = np.unique(self.times.tz_localize(None).normalize(), return_inverse=True)
            steps["Daily"] = Steps("_daily", day, days, _date_axis("Day"))
        if not steps or len(self.times) <= _MOST_POINTS:
            steps["Each period"] = Steps("", np.arange(len(self.times)), *time_axis(self.times))
        if span_hours > 24 and len(self.hours) > 1:
            steps["By hour of day"] = self.by_hour
        return steps

    @cached_property
    def by_hour(self) -> Steps:
        step = np.searchsorted(self.hours, self.hour)
        return Steps("_by_hour", step, np.array(self.hours), self.hour_axis)

    @property
    def hour_axis(self) -> Spec:
        zone = f", {self.times.tz}" if self.times.tz else ""
        return axis(f"Hour of day{zone}", dtick=3, tick0=0, showgrid=False, zeroline=False)


def time_axis(times: pd.DatetimeIndex) -> tuple[Any, Spec]:
    """Plotly knows no time zones. One offset throughout keeps clock changes from folding."""
    x = times - times[0] + times[0].tz_localize(None)
    offset = f"{times[0]:%z}"
    return x.to_numpy(), _date_axis(f"Time, UTC{offset[:3]}:{offset[3:]}" if offset else "Time")


def _date_axis(title: str) -> Spec:
    return axis(title, type="date", showgrid=False)
