"""Means and medians of a run's signals, read window by window in bounded memory."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lmemarket.market.arrays import Floats, Ints, Matrix, matrix
from lmemarket.runs.report.clock import ALL, Clock
from lmemarket.runs.results.reader import RunReader

Singles = NDArray[np.float32]

MOST_HELD = 25_000_000  # values of one signal in memory; a larger run is read in several passes
_MOST_CROSSED = 700_000  # views × buses for which a map offers each hour of each month
_MOST_MAPPED = 2_000_000  # and for which it offers hours and months at all


@dataclass(frozen=True)
class Signal:
    column: str
    name: str
    unit: str
    decimals: int

    @property
    def title(self) -> str:
        return f"{self.name}, {self.unit}"

    def hover(self, variable: str) -> str:
        return f"%{{{variable}:,.{self.decimals}f}} {self.unit}"


LME = Signal("lme", "LME", "t/MWh", 3)
LMP = Signal("lmp", "LMP", "$/MWh", 2)
SCI = Signal("sci", "SCI", "t/MWh", 3)
CONGESTION_PRICE = Signal("congestion_price", "Congestion price", "$/MWh", 2)
BUS_SIGNALS, LINE_SIGNALS = (LME, LMP), (SCI, CONGESTION_PRICE)


@dataclass(frozen=True)
class OverTime:
    """View × bus. The first view is the whole run. NaN at a bus that has no price."""

    mean: Singles
    median: Singles


@dataclass(frozen=True)
class OverBuses:
    """By period, over the buses that have a price."""

    mean: Floats
    median: Floats
    low: Floats  # the 5th percentile
    high: Floats  # the 95th


@dataclass(frozen=True)
class Congestion:
    """The lines that ever have a congestion price or an SCI."""

    lines: Ints
    by_period: dict[Signal, Matrix]  # period × congested line
    mean: dict[Signal, Floats]  # view × congested line


class Statistics:
    """A view is a month and an hour of day, either of which may be `ALL`."""

    def __init__(self, reader: RunReader, whole_run_only: bool = False) -> None:
        self.reader = reader
        self.clock = Clock(reader.times, reader.grid.period_hours)
        buses = len(reader.grid.buses.name)
        self.views = [(ALL, ALL)] if whole_run_only else _views(self.clock, buses)
        self._periods = [self.clock.periods_in(*view) for view in self.views]
        self.over_time = {
            signal: OverTime(*np.empty((2, len(self.views), buses), np.float32))
            for signal in BUS_SIGNALS
        }
        self.over_buses: dict[Signal, OverBuses] = {}
        block = max(MOST_HELD // len(reader.times), 1)
        for first in range(0, buses, block):
            self._read_buses(slice(first, min(first + block, buses)))

    def _read_buses(self, buses: slice) -> None:
        shape = (len(self.reader.times), buses.stop - buses.start)
        held = {signal: np.empty(shape, np.float32) for signal in BUS_SIGNALS}
        spreads: dict[Signal, list[Floats]] = {signal: [] for signal in BUS_SIGNALS}
        row = 0
        for times, arrays in self.reader.stream("buses", [each.column for each in BUS_SIGNALS]):
            for signal in BUS_SIGNALS:
                held[signal][row : row + len(times)] = arrays[signal.column][:, buses]
                if buses.start == 0:
                    spreads[signal].append(_spread(arrays[signal.column]))
            row += len(times)
        for signal, over_time in self.over_time.items():
            if buses.start == 0:
                self.over_buses[signal] = OverBuses(*np.concatenate(spreads[signal], axis=1))
            for view, periods in enumerate(self._periods):
                values = held[signal][periods]
                over_time.mean[view, buses] = values.mean(axis=0, dtype=np.float64)
                values.sort(axis=0)  # several times faster than np.median
                over_time.median[view, buses] = _middle(values)

    @cached_property
    def congestion(self) -> Congestion:
        shape = (len(self.reader.times), len(self.reader.grid.lines))
        cells: dict[Signal, list[Ints]] = {signal: [] for signal in LINE_SIGNALS}
        values: dict[Signal, list[Floats]] = {signal: [] for signal in LINE_SIGNALS}
        row = 0
        for times, arrays in self.reader.stream("lines", [each.column for each in LINE_SIGNALS]):
            for signal in LINE_SIGNALS:
                at = np.flatnonzero(arrays[signal.column] != 0)
                cells[signal].append(row * shape[1] + at)
                values[signal].append(arrays[signal.column].ravel()[at])
            row += len(times)
        whole = {}
        for signal in LINE_SIGNALS:
            period, line = np.divmod(np.concatenate(cells[signal]), max(shape[1], 1))
            whole[signal] = matrix(np.concatenate(values[signal]), period, line, shape)
        lines = np.unique(np.concatenate([each.indices for each in whole.values()]))
        by_period = {signal: each[:, lines] for signal, each in whole.items()}
        sizes = np.array([len(periods) for periods in self._periods])
        view = np.repeat(np.arange(len(sizes)), sizes)
        shape = (len(sizes), len(self.reader.times))
        averaging = matrix(1 / sizes[view], view, np.concatenate(self._periods), shape)
        means = {signal: (averaging @ each).toarray() for signal, each in by_period.items()}
        return Congestion(lines, by_period, means)


def _views(clock: Clock, buses: int) -> list[tuple[int, int]]:
    months = clock.months if len(clock.months) > 1 else []
    hours = clock.hours if len(clock.hours) > 1 else []
    views = [(ALL, ALL), *((month, ALL) for month in months), *((ALL, hour) for hour in hours)]
    if len(views) * buses > _MOST_MAPPED:
        return views[:1]
    if months and hours:
        crossed = sorted(set(zip(clock.month.tolist(), clock.hour.tolist(), strict=True)))
        if (len(views) + len(crossed)) * buses <= _MOST_CROSSED:
            return views + crossed
    return views


def _spread(values: Floats) -> Floats:
    """The fields of `OverBuses`, from period × bus."""
    priced = np.sort(values.compress(~np.isnan(values).any(axis=0), axis=1), axis=1).T
    if len(priced) == 0:
        return np.full((4, len(values)), np.nan)
    tail = round(0.05 * (len(priced) - 1))
    return np.array([priced.mean(axis=0), _middle(priced), priced[tail], priced[-1 - tail]])


def _middle(ordered: Floats | Singles) -> Floats:
    return np.asarray((ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2)
