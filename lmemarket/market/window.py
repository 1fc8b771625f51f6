"""A window: the periods that are cleared together."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from lmemarket.errors import InputError
from lmemarket.market.arrays import Bools, Floats, Ints
from lmemarket.market.credit_terms import CreditTerms
from lmemarket.market.forward import Forward
from lmemarket.market.grid import Grid


@dataclass(frozen=True)
class Targets:
    """What stores that outlast a window have planned for it. Each row is one unit's own."""

    applies: Bools
    closing_mwh: Floats  # the least state at the end of the cleared hours
    opening_mwh: Floats | None  # of the run's first window
    has_final: bool = False  # they stand in for final_mwh, which is due at a later time


@dataclass(frozen=True)
class SpanTerms:
    """What is published for the limits whose bounds span windows, as limit × dispatch period."""

    limits: Ints  # among those that have nodes, in order; so any allowances are last
    row: Ints  # the bound that the period counts in
    price: Floats
    elsewhere_t: Floats  # tonnes added in the rest of the run by using a unit here: −1 under a cap
    quantity: Floats | None = None  # what is handed out where those two leave a tie, and else NaN


@dataclass(frozen=True)
class Window:
    index: int
    times: pd.DatetimeIndex
    period_hours: float
    profiles: Floats  # the grid's, then a row of ones for NO_PROFILE to index
    ahead: int = 0  # how many of its periods, the last, are cleared but not settled
    targets: Targets | None = None
    spans: SpanTerms | None = None
    foreseen_from: Floats | None = None  # `profiles` of the period before, if that looked ahead
    credits: CreditTerms | None = None
    forward: Forward | None = None
    closing_mw: Floats | None = None  # by generator: the most output in the last period

    @classmethod
    def of(cls, grid: Grid, periods: slice, index: int = 0) -> "Window":
        times = grid.times[periods]
        profiles = np.vstack([grid.profiles[:, periods], np.ones(len(times))])
        return cls(index, times, grid.period_hours, profiles)

    @property
    def periods(self) -> int:
        return len(self.times)

    @property
    def own(self) -> slice:
        """The periods that are settled."""
        return slice(0, self.periods - self.ahead)

    def scaled(self, values: Floats, profile: Ints) -> Floats:
        """Each value times its profile, by period. A profile of 0 turns off even no limit."""
        factor = self.profiles[profile]
        if np.isfinite(values).all():
            return values[:, None] * factor
        return np.where(factor == 0, 0.0, values[:, None]) * factor

    def label(self, period: int) -> str:
        return time_label(self.times[period])

    def __str__(self) -> str:
        if self.periods == 1:
            return self.label(0)
        return f"{self.label(0)} to {self.label(-1)}"


def time_label(time: pd.Timestamp) -> str:
    return time.isoformat(sep=" ", timespec="seconds" if time.second else "minutes")


def split_horizon(
    grid: Grid, start: str | None, hours: float | None, window_hours: float
) -> list[slice]:
    """The periods of each window. Windows of whole days follow the local clock."""
    first = 0 if start is None else period_at(grid.times, start, "start")
    stop = len(grid.times) if hours is None else first + whole_periods(grid, hours, "hours")
    if stop > len(grid.times):
        left = (len(grid.times) - first) * grid.period_hours
        raise InputError(
            f"hours = {hours:g} runs past the end of the case, which has {left:g} h "
            f"from {time_label(grid.times[first])}."
        )
    if stop - first == 1 or window_hours >= (stop - first + 1) * grid.period_hours:
        return [slice(first, stop)]
    length = whole_periods(grid, window_hours, "window")
    if grid.times.tz is not None and window_hours % 24 == 0:
        clock = grid.times[first:stop].tz_localize(None)
        number = np.maximum.accumulate((clock - clock[0]) // pd.Timedelta(hours=window_hours))
        starts = (first + np.flatnonzero(np.diff(number, prepend=-1))).tolist()
    else:
        starts = list(range(first, stop, length))
    return [slice(begin, end) for begin, end in pairwise([*starts, stop])]


def horizon_of(windows: list[slice]) -> slice:
    return slice(windows[0].start, windows[-1].stop) if windows else slice(0)


def period_at(times: pd.DatetimeIndex, time: str | pd.Timestamp, what: str) -> int:
    """The position of the period that starts at `time`, which the user gave as `what`."""
    try:
        # Only year-first dates: 03/04/2024 could mean either of two days.
        stamp = pd.to_datetime(time, format="ISO8601")
    except ValueError:
        raise InputError(
            f"{what}: found {time!r}; expected a time like 2016-07-01 14:00."
        ) from None
    if stamp.tz is not None and times.tz is None:
        raise InputError(f"{what}: {time!r} has a time zone, but the case's times have none.")
    found = np.flatnonzero((times if stamp.tz else times.tz_localize(None)) == stamp)
    if len(found) == 0:
        raise InputError(
            f"{what}: no period starts at {time!r}. The first starts at {time_label(times[0])} "
            f"and the last at {time_label(times[-1])}."
        )
    if len(found) > 1:
        choices = " or ".join(time_label(times[position]) for position in found.tolist())
        raise InputError(f"{what}: the clock shows {time!r} twice. Write {choices}.")
    return int(found[0])


def whole_periods(grid: Grid, hours: float, what: str) -> int:
    periods = hours / grid.period_hours
    if round(periods) < 1 or abs(periods - round(periods)) > 1e-6:
        raise InputError(
            f"{what} = {hours:g} is not a whole number of the case's "
            f"{grid.period_hours:g} h periods."
        )
    return round(periods)
