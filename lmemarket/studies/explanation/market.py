"""The market that is explained: a scenario's or a run's, cleared again window by window."""

import os
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np
import pandas as pd

from lmemarket.errors import InputError, did_you_mean
from lmemarket.market.arrays import Floats, Ints, Names
from lmemarket.market.signals import Signals
from lmemarket.market.window import period_at
from lmemarket.operator.clearing import clear
from lmemarket.results import layout
from lmemarket.results.reader import RunReader
from lmemarket.results.record import Recorder
from lmemarket.results.result import Result, reader_of
from lmemarket.scenarios.builtin import BUILTINS
from lmemarket.scenarios.load import load_scenario
from lmemarket.simulation.model import MarketModel
from lmemarket.studies.explanation.problem import Problem, Slope
from lmemarket.warn import warn

STRATEGIES_LEFT_OUT = (
    "Strategies are left out: this explains the same case with the paper's truthful price-takers, "
    "whose dispatch and signals may differ from those of the experiment."
)


@dataclass(frozen=True)
class Published:
    """One period's signals as a run shows them, by bus or by line."""

    lmp: Floats
    lme: Floats
    congestion_price: Floats
    sci: Floats


@dataclass(frozen=True)
class Period:
    """A period, and the cleared problem that decides it."""

    time: pd.Timestamp
    problem: Problem
    position: int  # among the problem's periods
    published: Published
    window_total: Slope  # the whole window's cost and emissions, per hour of a period

    def most_extreme_bus(self, names: Names) -> int:
        """Of several, the first by name."""
        size = np.nan_to_num(np.abs(self.published.lme), nan=-1.0)
        tied = np.flatnonzero(self.problem.same_emissions(size, size.max()))
        return int(tied[np.argmin(names[tied])])


class Market:
    def __init__(self, source: object, overrides: Mapping[str, object] | None) -> None:
        self.run = _as_run(source)
        if self.run is None:
            scenario = load_scenario(source, overrides)
            case, settings = scenario.case, scenario.settings
        elif overrides:
            raise InputError(
                f"A run is explained with its own settings, so {', '.join(overrides)} cannot be "
                "set. To change a setting, name the scenario instead of the run."
            )
        else:
            case, settings = self.run.case, self.run.settings
        grid = case.grid
        if self.run is None:  # a run raised its own when it was opened
            warn(*case.warnings)
        self.departs = departs = bool(settings.strategies)
        self.notes = (STRATEGIES_LEFT_OUT,) if departs else ()
        self.model = model = MarketModel(grid, settings.model_copy(update={"strategies": ()}))
        self.grid, self.roster = model.market_grid, model.roster
        self.windows = model.windows if self.run is None else self.run.windows
        if self.run is not None and not self.windows:
            raise InputError(f"{self.run.folder} has no finished window to explain.")
        self._saved = None if departs else self.run
        self._unpriced = Recorder(self.grid, self.roster, model.network).unpriced

    def buses(self, names: object) -> Ints:
        return _positions(names, self.grid.buses.name, "bus")

    def lines(self, names: object) -> Ints:
        return _positions(names, self.grid.lines.name, "line")

    def bus(self, name: object) -> int:
        return int(self.buses([name])[0])

    def period(self, time: object) -> Period:
        """The period that starts at `time`, or else the first."""
        position = self.windows[0].start if time is None else self._position(time)
        return next(self.periods([position]))

    def positions(self, times: object) -> list[int]:
        """Where a time, several, or an inclusive slice lie in the case; by default, every one."""
        first, last = self.windows[0].start, self.windows[-1].stop - 1
        times = slice(None) if times is None else times
        if not isinstance(times, slice):
            if not (several := _several(times)):
                raise InputError("times: found none, expected at least one.")
            return sorted({self._position(time) for time in several})
        first = first if times.start is None else self._position(times.start)
        last = last if times.stop is None else self._position(times.stop)
        if last < first:
            raise InputError(f"time: the last, {times.stop}, is before the first, {times.start}.")
        return list(range(first, last + 1, times.step or 1))

    def periods(self, positions: Iterable[int]) -> Iterator[Period]:
        """These periods, which must be in order. Each window is cleared once."""
        for index, group in groupby(positions, self._window_of):
            whole, published = self._clear(index)
            total = whole.total(np.zeros(len(whole.optimum)), whole.optimum)
            for position in group:
                t = position - self.windows[index].start
                problem = whole if whole.plans.constraints else whole.only(t)
                yield Period(
                    whole.times[t],
                    problem,
                    t if problem is whole else 0,
                    Published(*(values[:, t] for values in published)),
                    total,
                )

    def saved_signals(self, time: pd.Timestamp) -> Published:
        """What the run published, whatever its agents did."""
        assert self.run is not None
        position = self._position(time)
        index = self._window_of(position)
        t = position - self.windows[index].start
        return Published(*(values[:, t] for values in _saved_signals(self.run, index)))

    def _window_of(self, position: int) -> int:
        return bisect_right(self.windows, position, key=lambda window: window.stop)

    def _position(self, time: object) -> int:
        position = period_at(self.grid.times[self._horizon], str(time), "time")
        return int(self._horizon.start + position)

    @property
    def _horizon(self) -> slice:
        return slice(self.windows[0].start, self.windows[-1].stop)

    def _clear(self, index: int) -> tuple[Problem, list[Floats]]:
        model, price = self.model, self.model.settings.carbon_price
        if not model.independent_windows:
            self._carry_state_to(index)
        window = model.window(index)
        stated = model.offer(window)[0]
        monitor, clearing = model.operator.clear(window, stated)
        network, offer, limits = monitor.network, monitor.with_relief(stated), monitor.limits
        signals = clearing.signals.without_carbon_price(price)
        if model.settings.engine != "fast":  # finding the active set takes simplex accuracy
            clearing = clear(network, offer.with_carbon_price(price), limits)
        problem = Problem(network, limits, window.times, offer, price, clearing, signals)
        return problem, self._published(index, signals)

    def _carry_state_to(self, index: int) -> None:
        model = self.model
        if self._saved is None:
            for earlier in range(model.next_window, index):
                model.play(earlier)
        elif index > 0:
            model.recall(self._saved.closing_state(index - 1))

    def _published(self, index: int, signals: Signals) -> list[Floats]:
        if self._saved is None:
            blank = np.where(self._unpriced, np.nan, 0.0)[:, None]
            return [signals.lmp + blank, signals.lme + blank, *signals.per_mw_of_limit()]
        return _saved_signals(self._saved, index)


def _saved_signals(run: RunReader, index: int) -> list[Floats]:
    saved = run.window(index, "buses", ["lmp", "lme"])
    saved |= run.window(index, "lines", ["congestion_price", "sci"])
    return [values.T for values in saved.values()]


def warn_of(market: Market) -> None:
    """Raise the notes that a table has no room for."""
    warn(*market.notes)


def _as_run(source: object) -> RunReader | None:
    if isinstance(source, Result):
        return reader_of(source)
    if isinstance(source, str | os.PathLike) and source not in BUILTINS:
        with suppress(OSError, RuntimeError):  # the scenario's reader says what is wrong with it
            folder = Path(source).expanduser()
            if (folder / layout.SUMMARY).is_file() and (folder / layout.INPUTS).is_dir():
                return reader_of(folder)
    return None


def _several(given: object) -> list[object]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _positions(given: object, known: Names, kind: str) -> Ints:
    position = {name: at for at, name in enumerate(known)}
    names = list(dict.fromkeys(str(name) for name in _several(given)))
    if unknown := [name for name in names if name not in position]:
        raise InputError(
            *(
                f"The case has no {kind} {name!r}.{did_you_mean(name, known)}"
                for name in unknown[:10]
            )
        )
    return np.array([position[name] for name in names], dtype=np.intp)
